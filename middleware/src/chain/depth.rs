//! `hop-depth`, which stops call loops.

use http::{HeaderMap, HeaderName};

use crate::{grammar::number, message::Refusal};

pub(crate) const HEADER: HeaderName = HeaderName::from_static("hop-depth");

pub(crate) struct Depth {
    pub(crate) depth: u32,
    pub(super) max: u32,
}

impl Depth {
    pub(super) fn refusal(&self) -> Option<Refusal> {
        let Self { depth, max: max_depth } = *self;
        if depth >= max_depth { Some(Refusal::CallLoop { depth, max_depth }) } else { None }
    }

    /// A depth that is already on the call wins only if it is greater, since a handler that
    /// forwards its request's headers would otherwise undo the limit.
    pub(super) fn write_call(&self, headers: &mut HeaderMap) {
        let on_call = headers.get(HEADER).and_then(|value| number::read(value).ok()?);
        let depth = self.depth.saturating_add(1).max(on_call.unwrap_or(0));
        let _ = headers.try_insert(HEADER, number::write(depth));
    }
}
