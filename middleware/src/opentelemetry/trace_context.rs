//! W3C trace context as an OpenTelemetry propagator.

use std::sync::LazyLock;

use super::opentelemetry::{
    Context, TraceFlags, TraceId,
    propagation::{Extractor, Injector, TextMapPropagator, text_map_propagator::FieldIter},
    trace::{SpanContext, TraceContextExt, TraceState},
};

use crate::grammar::trace_context::{self, Member, TRACEPARENT, TRACESTATE, TraceParent};

/// Propagates `traceparent` and `tracestate`.
///
/// Unlike the SDK's propagator, it refuses a repeated or wrong-length `traceparent`, reads every
/// `tracestate` line by the level 2 key grammar, and keeps the random flag.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct TraceContextPropagator;

impl TraceContextPropagator {
    /// Makes the propagator.
    pub fn new() -> Self {
        Self
    }
}

/// What a `SpanContext` loses: the SDK clears the flags of an unsampled span, and `TraceState`
/// refuses some valid keys.
struct Received {
    trace_id: TraceId,
    is_random: bool,
    members: Vec<Member>,
}

impl TextMapPropagator for TraceContextPropagator {
    fn extract_with_context(&self, cx: &Context, extractor: &dyn Extractor) -> Context {
        let lines = |name| extractor.get_all(name).unwrap_or_default();
        let Some(parent) = trace_context::parse_traceparent(&lines(TRACEPARENT)) else {
            return cx.clone();
        };
        let mut members = trace_context::parse_tracestate(&lines(TRACESTATE)).unwrap_or_default();
        for Member { key, value, is_hidden } in &mut members {
            *is_hidden = key.contains('@') && TraceState::from_key_value([(key, value)]).is_err();
        }
        let shown = members.iter().filter(|member| !member.is_hidden);
        let state = TraceState::from_key_value(shown.map(|member| (&member.key, &member.value)));
        let (trace_id, span_id) = (parent.trace_id.into(), parent.span_id.into());
        let flags = TraceFlags::default().with_sampled(parent.is_sampled);
        let span = SpanContext::new(trace_id, span_id, flags, true, state.unwrap_or_default());
        let cx = cx.with_remote_span_context(span);
        let is_random = parent.is_random;
        let is_lossy = is_random || members.iter().any(|member| member.is_hidden);
        if is_lossy { cx.with_value(Received { trace_id, is_random, members }) } else { cx }
    }

    fn inject_context(&self, cx: &Context, injector: &mut dyn Injector) {
        let span = cx.span();
        let span = span.span_context();
        if !span.is_valid() {
            return;
        }
        let received = cx.get::<Received>().filter(|received| received.trace_id == span.trace_id());
        let parent = TraceParent {
            trace_id: u128::from_be_bytes(span.trace_id().to_bytes()),
            span_id: u64::from_be_bytes(span.span_id().to_bytes()),
            is_sampled: span.is_sampled(),
            is_random: received.is_some_and(|received| received.is_random),
        };
        injector.set(TRACEPARENT, trace_context::write_traceparent(parent));

        let current: Vec<_> = span.trace_state().into_iter().collect();
        let members = received.map_or(&[][..], |received| &received.members);
        if let Some(state) = trace_context::write_tracestate(&current, members) {
            injector.set(TRACESTATE, state);
        }
    }

    fn fields(&self) -> FieldIter<'_> {
        static FIELDS: LazyLock<[String; 2]> =
            LazyLock::new(|| [TRACEPARENT, TRACESTATE].map(String::from));
        FieldIter::new(&*FIELDS)
    }
}
