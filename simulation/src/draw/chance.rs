//! How things are drawn, and which are drawn more often.

use std::fmt::Debug;

use proptest::{bool::weighted, prelude::*, sample::select, strategy::Union};

/// What a system is mostly made of. It can still have any part.
///
/// A race or a limit takes four or five parts at once, which even chances seldom bring together.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Focus {
    Nothing,
    /// Requests that meet at a limit, under deadlines, and callers who leave.
    Queues,
    /// Calls that fail and are repeated, under deadlines.
    Retries,
    /// Responses that a shared cache stores, and requests that get them later.
    Caches,
    /// The same with a cache inside the layer, and values that handlers put on their responses.
    Replays,
    /// Strangers who call and are called, and handlers that pass headers on.
    Strangers,
}

/// Seeds take these in turn.
pub(crate) const FOCI: [Focus; 9] = [
    Focus::Nothing,
    Focus::Queues,
    Focus::Retries,
    Focus::Nothing,
    Focus::Caches,
    Focus::Queues,
    Focus::Replays,
    Focus::Strangers,
    Focus::Retries,
];

/// A span of time, in milliseconds. Round values make timers meet.
pub(crate) type Millis = u64;

pub(super) fn millis() -> impl Strategy<Value = Millis> {
    select(&[50, 100, 200, 400, 600, 1500][..])
}

/// Each item by its own chance in percent, or by the one that the focus gives it. It shrinks to none.
pub(super) fn some_of<T: Copy + Debug + PartialEq>(
    chances: &'static [(T, u8)],
    in_focus: &[(T, u8)],
) -> impl Strategy<Value = Vec<T>> + use<T> {
    let draw = |usual: &(T, u8)| {
        let (_, percent) = in_focus.iter().find(|(item, _)| *item == usual.0).unwrap_or(usual);
        weighted(f64::from(*percent) / 100.0)
    };
    chances.iter().map(draw).collect::<Vec<_>>().prop_map(move |drawn| {
        let with_draws = chances.iter().zip(drawn);
        with_draws.filter(|(_, is_drawn)| *is_drawn).map(|((item, _), _)| *item).collect()
    })
}

/// One of all, and mostly one of those in focus.
pub(super) fn one_of<T: Clone + Debug>(
    all: &'static [T],
    in_focus: &'static [T],
) -> impl Strategy<Value = T> {
    let mostly = if in_focus.is_empty() { all } else { in_focus };
    Union::new_weighted(vec![(1, select(all)), (3, select(mostly))])
}

/// Some of these, in any order. It shrinks to none.
pub(super) fn list_of<T: Debug>(
    item: impl Strategy<Value = T>,
    most: usize,
) -> impl Strategy<Value = Vec<T>> {
    prop::collection::vec(item, 0..=most)
}

/// As `list_of`, but seldom few.
pub(super) fn nearly<T: Debug>(
    most: usize,
    item: impl Strategy<Value = T>,
) -> impl Strategy<Value = Vec<T>> {
    let items = prop::collection::vec(prop::option::weighted(0.7, item), most);
    items.prop_map(|items| items.into_iter().flatten().collect())
}
