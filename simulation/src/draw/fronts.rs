//! What stands outside hopline's layer, and so decides how that is polled and called.

use proptest::{prelude::*, sample::select};

use super::chance::Focus;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Front {
    Buffer,
    /// Its one handle starts as those do that servers make for each request.
    BufferOfClone,
    Shedder,
    /// It polls one handle for many requests, and calls it for some.
    ShedderInBuffer,
    /// After a wait it pauses, and asks again before it calls, as a load balancer does.
    Pause,
}

pub(super) const FRONTS: &[Front] = &[
    Front::Buffer,
    Front::BufferOfClone,
    Front::BufferOfClone,
    Front::Shedder,
    Front::ShedderInBuffer,
    Front::Pause,
    Front::Pause,
];

pub(super) fn front(focus: Focus) -> impl Strategy<Value = Option<Front>> {
    prop::option::weighted(if focus == Focus::Queues { 0.75 } else { 0.2 }, select(FRONTS))
}

impl Front {
    pub(crate) fn holds_clone(self) -> bool {
        matches!(self, Self::BufferOfClone | Self::ShedderInBuffer)
    }

    pub(crate) fn has_buffer(self) -> bool {
        matches!(self, Self::Buffer | Self::BufferOfClone | Self::ShedderInBuffer)
    }
}
