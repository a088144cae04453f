//! A service's layers, and how they are put on its router.

use proptest::prelude::*;

use super::chance::{Focus, Millis, list_of, nearly, one_of};

/// One of those inside hopline's layer, which are listed from the outermost.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Layer {
    SecondHopline,
    Limit,
    /// It is in a buffer, since it has no clones. No deadline makes it ready sooner.
    RateLimit,
    /// It is not ready for the first second.
    WarmingUp,
    Buffer,
    /// It replays a page whatever its headers say. As the manual asks, a second layer is inside it.
    ResponseCache,
    Timeout(Millis),
    ShorterDeadline(Millis),
    /// It records values before the handler, and an error after it.
    Recording,
    Baggage,
    Span,
}

pub(super) const LAYERS: &[Layer] = &[
    Layer::Span,
    Layer::Baggage,
    Layer::Recording,
    Layer::SecondHopline,
    Layer::SecondHopline,
    Layer::Limit,
    Layer::RateLimit,
    Layer::WarmingUp,
    Layer::Buffer,
    Layer::ResponseCache,
    Layer::Timeout(400),
    Layer::ShorterDeadline(200),
];

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Mount {
    /// One `Router::layer` call for each.
    OneByOne,
    /// As a `ServiceBuilder` in one `Router::layer` call.
    AsOneStack,
    AroundRouter,
    /// hopline's first layer is on the outer router, and the others on one in `nest_service`.
    Nested,
}

const MOUNTS: &[Mount] = &[Mount::OneByOne, Mount::AsOneStack, Mount::AroundRouter, Mount::Nested];

pub(super) fn layers(focus: Focus) -> BoxedStrategy<Vec<Layer>> {
    match focus {
        Focus::Queues => {
            let limits =
                one_of(LAYERS, &[Layer::Limit, Layer::Limit, Layer::RateLimit, Layer::WarmingUp]);
            let above = list_of(one_of(LAYERS, &[Layer::SecondHopline, Layer::Buffer]), 1);
            (above, nearly(2, limits)).prop_map(|(above, limits)| [above, limits].concat()).boxed()
        }
        Focus::Replays => {
            let mostly = &[Layer::ResponseCache, Layer::ResponseCache, Layer::SecondHopline];
            nearly(2, one_of(LAYERS, mostly)).boxed()
        }
        _ => list_of(one_of(LAYERS, &[]), 3).boxed(),
    }
}

pub(super) fn mount(focus: Focus) -> impl Strategy<Value = Mount> {
    // Only in these does hopline's layer wait for the ones inside it.
    let waiting = &[Mount::AsOneStack, Mount::AroundRouter];
    one_of(MOUNTS, if focus == Focus::Queues { waiting } else { &[] })
}

impl Layer {
    pub(crate) fn has_buffer(self) -> bool {
        matches!(self, Self::Buffer | Self::RateLimit)
    }
}
