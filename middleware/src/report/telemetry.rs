//! What the rest of the crate asks of a tracing system, so that it need not know any.

// Without a telemetry feature nothing implements these traits or reads their arguments.
#![cfg_attr(not(feature = "_opentelemetry"), allow(dead_code))]

use std::any::Any;

use http::{HeaderMap, HeaderName};
use tracing::Span;

use crate::{
    error::Cause,
    message::{Call, Head},
    report::{CallRecord, RequestRecord, ShownPath, SpanValues},
};

/// What starts a visit.
#[derive(Clone, Copy)]
pub(crate) enum Origin<'a> {
    Request { head: &'a Head<'a>, is_trusted: bool },
    Message(&'a HeaderMap),
    Job,
}

pub(crate) trait Tracer: Send + Sync {
    /// The headers that carry a trace.
    fn header_names(&self) -> Vec<HeaderName>;

    /// Whether the trace id stands in for a missing request id.
    fn gives_request_ids(&self) -> bool;

    /// The name and the kind of a visit's span.
    fn describe(&self, origin: Origin<'_>) -> (String, &'static str);

    /// Joins a span that has not been entered yet to the trace that the origin names.
    fn join(&self, span: &Span, origin: Origin<'_>) -> Box<dyn Trace>;
}

#[cfg_attr(not(feature = "logs"), allow(dead_code))]
pub(crate) struct TraceIds {
    pub(crate) trace_id: u128,
    /// `None` where the caller's trace only passes through.
    pub(crate) span_id: Option<u64>,
    pub(crate) is_sampled: bool,
}

impl TraceIds {
    pub(crate) fn trace_id_text(&self) -> String {
        format!("{:032x}", self.trace_id)
    }
}

/// One visit's part of a trace.
pub(crate) trait Trace: Send + Sync {
    /// The trace, and the visit's innermost span on this thread.
    fn current_ids(&self) -> Option<TraceIds>;

    fn baggage(&self, key: &str) -> Option<String>;

    fn set_baggage(&self, key: &str, value: &str) -> Result<(), Cause>;

    /// What is current on this thread, with any baggage that the application has attached.
    fn capture(&self) -> Box<dyn Attach>;

    /// Starts a span for one attempt. The headers are there if the trace may be sent.
    fn start_call(
        &self,
        values: SpanValues<'_>,
        call: &Call<'_>,
        path: &ShownPath,
        headers: Option<&mut HeaderMap>,
    ) -> Box<dyn CallSpan>;

    /// Writes the trace with the current span, where there is no attempt to name.
    fn write_current(&self, headers: &mut HeaderMap);

    /// Ends the span, although spawned work may still hold it. The closure knows the span's fields.
    fn end(&self, record: &RequestRecord, is_field: &dyn Fn(&str) -> bool);
}

pub(crate) trait Attach: Send + Sync {
    /// Makes this the tracing system's current state until the result is dropped.
    fn attach(&self) -> Box<dyn Any>;
}

/// The span of one attempt.
pub(crate) trait CallSpan: Attach {
    fn end(&self, record: &CallRecord);
}

pub(crate) trait Metrics: Send + Sync {
    fn request_ended(&self, record: &RequestRecord);

    fn call_ended(&self, record: &CallRecord);
}
