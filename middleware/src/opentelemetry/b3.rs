//! B3 as an OpenTelemetry propagator.

use std::sync::LazyLock;

use super::opentelemetry::{
    Context, TraceFlags,
    propagation::{Extractor, Injector, TextMapPropagator, text_map_propagator::FieldIter},
    trace::{SpanContext, TraceContextExt, TraceState},
};
use uuid::Uuid;

use crate::grammar::b3::{self, Ids, Sampling};

/// Propagates B3, as Zipkin and Spring Cloud Sleuth use it. It reads both forms, with 64- and
/// 128-bit trace ids.
///
/// A trace whose sampling decision is left to the receiver counts as sampled. A bare `b3: 0` starts
/// an unsampled trace. A bare `b3: 1` or `b3: d` is left to the sampler, since the SDK takes no
/// decision without a parent. The debug flag means sampled, and is passed on.
///
/// Unlike OpenTelemetry's own, it ignores `X-B3-Flags: 0`, keeps its state out of W3C's flags, and
/// keeps a 64-bit id's length.
#[derive(Debug, Clone)]
pub struct B3Propagator {
    writes_single: bool,
}

impl B3Propagator {
    /// Writes the one `b3` header, and the `X-B3-*` headers beside it.
    pub fn single() -> Self {
        Self { writes_single: true }
    }

    /// Writes only the `X-B3-*` headers.
    pub fn multi() -> Self {
        Self { writes_single: false }
    }
}

/// The id of the trace that the debug flag came with, or `None` if it came without ids.
struct Debugged(Option<u128>);

impl TextMapPropagator for B3Propagator {
    fn extract_with_context(&self, cx: &Context, extractor: &dyn Extractor) -> Context {
        let Some((ids, sampling)) = b3::parse(|name| extractor.get(name)) else {
            return cx.clone();
        };
        let flags = TraceFlags::default().with_sampled(sampling != Sampling::Deny);
        // A sampler follows only a valid parent. Nothing of a denied trace is exported, so one can
        // be made up; an accepted trace would show it as missing.
        let needs_parent = ids.is_none() && sampling == Sampling::Deny && !cx.has_active_span();
        let parent = if needs_parent { Some(random_ids()) } else { ids };
        let span = parent.map(|(trace_id, span_id)| {
            SpanContext::new(trace_id.into(), span_id.into(), flags, true, TraceState::NONE)
        });
        let cx = span.map_or_else(|| cx.clone(), |span| cx.with_remote_span_context(span));
        if sampling == Sampling::Debug { cx.with_value(Debugged(ids.map(|ids| ids.0))) } else { cx }
    }

    fn inject_context(&self, cx: &Context, injector: &mut dyn Injector) {
        let span = cx.span();
        let span = span.span_context();
        if !span.is_valid() {
            return;
        }
        let trace_id = u128::from_be_bytes(span.trace_id().to_bytes());
        let ids = (trace_id, u64::from_be_bytes(span.span_id().to_bytes()));
        let sampling = match cx.get::<Debugged>() {
            _ if !span.is_sampled() => Sampling::Deny,
            Some(Debugged(id)) if id.is_none_or(|id| id == trace_id) => Sampling::Debug,
            _ => Sampling::Accept,
        };
        let single = self.writes_single.then(|| b3::write_single(ids, sampling));
        for (name, value) in single.into_iter().chain(b3::write_multi(ids, sampling)) {
            injector.set(name, value);
        }
    }

    fn fields(&self) -> FieldIter<'_> {
        static FIELDS: LazyLock<[String; 6]> = LazyLock::new(|| b3::HEADERS.map(String::from));
        FieldIter::new(&*FIELDS)
    }
}

fn random_ids() -> Ids {
    let random = Uuid::new_v4().as_u128();
    (random, random as u64)
}
