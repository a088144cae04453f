//! `hop-call`, which links a visit's lines to those of the call that led to it.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use http::{HeaderMap, HeaderName, HeaderValue};

use crate::{
    grammar::{CallId, VisitId},
    report::log_span::{CALLED_BY, VISIT_ID},
};

pub(crate) const HEADER: HeaderName = HeaderName::from_static("hop-call");

/// One visit's part in its request's story.
pub(crate) struct Story {
    visit: VisitId,
    pub(crate) called_by: Option<CallId>,
    /// Attempts and messages so far.
    calls: AtomicU32,
}

impl Story {
    pub(crate) const FIELDS: [&str; 2] = [VISIT_ID, CALLED_BY];

    pub(super) fn new() -> Self {
        Self { visit: VisitId::random(), called_by: None, calls: AtomicU32::new(0) }
    }

    /// The values of [`FIELDS`](Self::FIELDS), which are on each line of the visit.
    pub(crate) fn values(&self) -> [Option<&str>; 2] {
        [Some(self.visit.as_str()), self.called_by.as_ref().map(CallId::as_str)]
    }

    #[cfg(any(feature = "logs", feature = "_opentelemetry"))]
    pub(crate) fn fields(&self) -> impl Iterator<Item = (&'static str, &str)> {
        Self::FIELDS.into_iter().zip(self.values()).filter_map(|(name, id)| Some((name, id?)))
    }

    pub(crate) fn next_call(&self) -> CallId {
        self.visit.call(self.calls.fetch_add(1, Relaxed).saturating_add(1))
    }
}

/// One that is already there was forwarded, and names the call before this one.
pub(crate) fn write_call(id: CallId, headers: &mut HeaderMap) {
    if let Ok(value) = HeaderValue::from_str(id.as_str()) {
        let _ = headers.try_insert(HEADER, value);
    }
}
