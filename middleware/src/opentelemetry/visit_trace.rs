//! One visit's part of a trace: its own span, its calls' spans and its baggage.

use std::{
    any::Any,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use super::{
    opentelemetry::{
        Context, StringValue,
        baggage::{Baggage, BaggageExt},
        trace::TraceContextExt,
    },
    tracing_opentelemetry::OpenTelemetrySpanExt,
};
use http::HeaderMap;
use tracing::Span;

use super::{Telemetry, attributes, carrier, endings, recorded};
use crate::{
    error::Cause,
    grammar::baggage,
    message::Call,
    report::{
        Attach, CallRecord, CallSpan, RequestRecord, ShownPath, SpanSite, SpanValues, Trace,
        TraceIds, log_span,
    },
};

pub(super) struct VisitTrace {
    pub(super) telemetry: Arc<Telemetry>,
    pub(super) call_site: SpanSite,
    /// The visit's own span or, if none was started, the caller's, which is then passed on as it is.
    pub(super) cx: Context,
    pub(super) is_started: bool,
    /// OpenTelemetry's contexts never change, so these are laid over each one that is sent.
    pub(super) added_baggage: Mutex<Vec<Added>>,
}

#[derive(Clone)]
pub(super) struct Added {
    key: String,
    value: String,
    /// What was attached under this key when it was set.
    replaced: Option<StringValue>,
}

impl VisitTrace {
    /// The innermost context of this visit, with whatever the application has attached.
    fn current(&self) -> Context {
        let trace_id = |cx: &Context| cx.span().span_context().trace_id();
        let is_ours = |cx: &Context| trace_id(cx) == trace_id(&self.cx);
        let attached = Context::current();
        if self.cx.span().span_context().is_valid() && is_ours(&attached) {
            return attached;
        }
        // The layer can be told to attach nothing.
        let of_span = if self.is_started { Span::current().context() } else { self.cx.clone() };
        if is_ours(&of_span) { of_span } else { self.cx.clone() }
    }

    fn added(&self) -> MutexGuard<'_, Vec<Added>> {
        self.added_baggage.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn inject(&self, cx: &Context, headers: &mut HeaderMap) {
        let added = self.added().clone();
        let propagators = &self.telemetry.propagators;
        if added.is_empty() {
            return carrier::inject(propagators, cx, headers);
        }
        carrier::inject(propagators, &cx.with_baggage(self.merged(cx, &added)), headers);
    }

    /// A member that was set replaces the caller's, and gives way to one that was attached since.
    fn merged(&self, cx: &Context, added: &[Added]) -> Baggage {
        let mut baggage: Baggage =
            cx.baggage().iter().map(|(key, entry)| (key.clone(), entry.clone())).collect();
        for Added { key, value, replaced } in added {
            let older = [None, self.cx.baggage().get(key), replaced.as_ref()];
            if older.contains(&cx.baggage().get(key)) {
                baggage.insert(key.clone(), value.clone());
            }
        }
        baggage
    }
}

impl Trace for VisitTrace {
    fn current_ids(&self) -> Option<TraceIds> {
        let own = self.cx.span();
        let own = Some(own.span_context()).filter(|own| own.is_valid())?;
        let innermost = || {
            Context::map_current(|cx| {
                let span = cx.span();
                let span = span.span_context();
                if span.trace_id() == own.trace_id() { span.span_id() } else { own.span_id() }
            })
        };
        Some(TraceIds {
            trace_id: u128::from_be_bytes(own.trace_id().to_bytes()),
            span_id: self.is_started.then(|| u64::from_be_bytes(innermost().to_bytes())),
            is_sampled: own.is_sampled(),
        })
    }

    fn baggage(&self, key: &str) -> Option<String> {
        self.merged(&self.current(), &self.added()).get(key).map(ToString::to_string)
    }

    fn set_baggage(&self, key: &str, value: &str) -> Result<(), Cause> {
        if !baggage::is_key(key) {
            return Err(Cause::NotABaggageKey);
        }
        let (cx, mut added) = (self.current(), self.added());
        let all = self.merged(&cx, &added);
        let others = all.iter().filter(|(other, _)| other.as_str() != key);
        let others =
            others.map(|(key, (value, rest))| (key.as_str(), value.as_str(), rest.as_str()));
        if !baggage::fits(others.chain([(key, value, "")])) {
            return Err(Cause::BaggageTooLarge);
        }
        added.retain(|other| other.key != key);
        let replaced = cx.baggage().get(key).cloned();
        added.push(Added { key: key.to_owned(), value: value.to_owned(), replaced });
        Ok(())
    }

    fn capture(&self) -> Box<dyn Attach> {
        Box::new(Context::current())
    }

    fn start_call(
        &self,
        values: SpanValues<'_>,
        call: &Call<'_>,
        path: &ShownPath,
        headers: Option<&mut HeaderMap>,
    ) -> Box<dyn CallSpan> {
        let is_grpc = call.protocol.is_grpc();
        let (mut span, mut cx) = (Span::none(), Context::new());
        if self.is_started {
            let name = if is_grpc {
                attributes::grpc_span_name(path.as_str().unwrap_or_default())
            } else {
                attributes::span_name(call.method, path.template())
            };
            log_span::clear_filter_verdict();
            span = self.call_site.open(values, Some((&name, "client")), &[], false);
            cx = span.context();
        }
        if let Some(headers) = headers {
            let is_valid = cx.span().span_context().is_valid();
            self.inject(&if is_valid { cx.clone() } else { self.current() }, headers);
        }
        if cx.span().is_recording() {
            cx.span().set_attributes(attributes::of_call(call, path));
        }
        Box::new(AttemptSpan { cx, span })
    }

    fn write_current(&self, headers: &mut HeaderMap) {
        self.inject(&self.current(), headers);
    }

    fn end(&self, record: &RequestRecord, is_field: &dyn Fn(&str) -> bool) {
        let span = self.cx.span();
        if span.is_recording() {
            endings::end_request(&span, record);
            // Last, so that a span with no more room keeps its status.
            if let Some(values) = &record.recorded {
                span.set_attributes(recorded::attributes(values, is_field));
            }
            span.end();
        }
    }
}

impl Attach for Context {
    fn attach(&self) -> Box<dyn Any> {
        Box::new(Context::attach(self.clone()))
    }
}

/// The `tracing` span is never entered, so that a pooled connection cannot come to hold it.
struct AttemptSpan {
    cx: Context,
    span: Span,
}

impl Attach for AttemptSpan {
    fn attach(&self) -> Box<dyn Any> {
        // OpenTelemetry panics in a thread that is ending, so it is left alone where it can be.
        if self.span.is_none() { Box::new(()) } else { Attach::attach(&self.cx) }
    }
}

impl CallSpan for AttemptSpan {
    fn end(&self, record: &CallRecord) {
        if self.cx.span().is_recording() {
            endings::end_call(&self.cx.span(), record);
        }
    }
}
