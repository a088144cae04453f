//! What a system is made of. Each file draws one thing, and builds or performs it.

pub(crate) mod calls;
pub(crate) mod clients;
pub(crate) mod faults;
mod graph;
pub(crate) mod layers;
pub(crate) mod options;
pub(crate) mod requests;
pub(crate) mod responses;
pub(crate) mod steps;
pub(crate) mod subscribers;

use std::fmt::Debug;

use proptest::{bool::weighted, prelude::*};

pub(crate) use graph::{System, all_parts, system};

/// A span of time, in milliseconds. Round values make timers meet.
pub(crate) type Millis = u64;

fn millis() -> impl Strategy<Value = Millis> {
    prop::sample::select(&[50, 100, 200, 400, 600, 1500][..])
}

/// Each item by its own chance, in percent. It shrinks to none.
fn some_of<T: Copy + Debug>(chances: &'static [(T, u8)]) -> impl Strategy<Value = Vec<T>> {
    let draws: Vec<_> =
        chances.iter().map(|(_, percent)| weighted(f64::from(*percent) / 100.0)).collect();
    draws.prop_map(move |drawn| {
        let with_draws = chances.iter().zip(drawn);
        with_draws.filter(|(_, is_drawn)| *is_drawn).map(|((item, _), _)| *item).collect()
    })
}

/// Some of these, in any order. It shrinks to none.
fn list_of<T: Debug>(item: impl Strategy<Value = T>, most: usize) -> impl Strategy<Value = Vec<T>> {
    prop::collection::vec(item, 0..=most)
}
