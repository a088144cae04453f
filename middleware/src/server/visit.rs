//! One request's time in this service, from its arrival to the end of the response's body.

use std::{mem, task, time::Duration};

use bytes::Bytes;
use http::{HeaderMap, HeaderValue, Method, Response, header::CONTENT_LENGTH};
use http_body::Frame;

use super::report::RequestReport;
use crate::{
    Context,
    grammar::{Code, Protocol},
    message::{Head, Refusal},
    report::{Reply, RequestOutcome},
    waiting::Alarm,
    wire::{self, Audience},
};

/// The request ends when this is dropped, however that comes about.
pub(super) struct Visit {
    pub(super) context: Context,
    /// The outcome if the request ended now, with its body unsent.
    pub(super) outcome: RequestOutcome,
    /// Only the outermost layer counts the visit.
    is_outermost: bool,
    /// The method is a safe one, whose responses caches store.
    is_safe_method: bool,
    audience: Audience,
    /// `None` if nothing reports on the request, and no option can refuse it.
    watch: Option<Box<Watch>>,
}

struct Watch {
    report: RequestReport,
    grpc_content_type: Option<HeaderValue>,
    refusal: Option<Box<Refusal>>,
    alarm: Alarm,
}

impl Visit {
    /// The request has already `waited` for the service to be ready.
    pub(super) fn begin(
        context: Context,
        is_outermost: bool,
        refusal: Option<Refusal>,
        waited: Duration,
        head: &Head<'_>,
    ) -> Self {
        let settings = context.settings();
        let has_access_line = is_outermost && settings.logs_access(head);
        let is_followed = context.trace().is_some()
            || settings.metrics.is_some()
            || !settings.hooks.on_request_end.is_empty()
            || context.chain().is_some();
        let is_reported = has_access_line || is_outermost && is_followed;
        if is_reported {
            context.values().is_recording = true;
        }
        let mut watch = None;
        if is_reported || refusal.is_some() {
            let report = RequestReport::begin(settings, head, waited, has_access_line);
            let grpc_content_type = report.record.protocol.content_type(head.headers);
            watch = Some(Box::new(Watch {
                report,
                grpc_content_type,
                refusal: refusal.map(Box::new),
                alarm: Alarm::default(),
            }));
        }
        let (outcome, audience) = (RequestOutcome::Cancelled, Audience::Caller);
        Self {
            context,
            outcome,
            is_outermost,
            is_safe_method: head.method.is_safe(),
            audience,
            watch,
        }
    }

    fn report(&mut self) -> Option<&mut RequestReport> {
        Some(&mut self.watch.as_mut()?.report)
    }

    /// Runs the application's code in the context. If that unwinds, the outcome stays `Panic`.
    pub(super) fn run<R>(&mut self, work: impl FnOnce() -> R) -> R {
        let outcome = mem::replace(&mut self.outcome, RequestOutcome::Panic);
        let result = if self.is_entered() { work() } else { self.context.in_scope(work) };
        self.outcome = outcome;
        result
    }

    /// As `run`, and then goes on in the context. Entering a span is dear, so a request that ends
    /// with this work writes its line without entering again.
    pub(super) fn run_then<R>(
        &mut self,
        work: impl FnOnce() -> R,
        then: impl FnOnce(&mut Self, &mut R),
    ) -> R {
        let context = (!self.is_entered()).then(|| self.context.clone());
        let both = || {
            let outcome = mem::replace(&mut self.outcome, RequestOutcome::Panic);
            let mut result = work();
            self.outcome = outcome;
            then(self, &mut result);
            result
        };
        match context {
            Some(context) => context.in_scope(both),
            None => both(),
        }
    }

    /// An inner layer leaves alone the spans, the baggage and the deadline that were set above it.
    fn is_entered(&self) -> bool {
        !self.is_outermost && self.context.is_current()
    }

    pub(super) fn is_refused(&self) -> bool {
        self.watch.as_ref().is_some_and(|watch| watch.refusal.is_some())
    }

    /// The refusal that is due, from admission or from the deadline.
    pub(super) fn take_refusal(&mut self) -> Option<Refusal> {
        if let Some(refusal) = self.watch.as_mut()?.refusal.take() {
            return Some(*refusal);
        }
        self.context.chain()?.deadline.has_passed().then_some(Refusal::DeadlinePassed)
    }

    /// A request that never waits never needs a timer.
    pub(super) fn wake_at_deadline(&mut self, cx: &mut task::Context<'_>) {
        if let Some(watch) = &mut self.watch
            && watch.alarm.has_passed(self.context.deadline(), cx)
        {
            cx.waker().wake_by_ref();
        }
    }

    pub(super) fn refuse(mut self, refusal: Refusal) -> Response<Bytes> {
        let status = refusal.status();
        let has_run_out = matches!(refusal, Refusal::DeadlinePassed);
        if !has_run_out {
            let (warnings, topic) = (&self.context.settings().warnings, status.as_str());
            self.context
                .in_scope(|| warnings.warn(topic, format_args!("answered {status}: {refusal}")));
        }
        let mut response = self.render(&refusal);
        response.extensions_mut().insert(refusal.clone());
        self.respond(Reply::of(&response), response.headers_mut());
        self.outcome = if has_run_out { RequestOutcome::Timeout } else { RequestOutcome::Refused };
        if let Some(report) = self.report() {
            report.record.refusal = Some(refusal.into());
            report.sent_data(response.body().len());
        }
        response
    }

    fn render(&mut self, refusal: &Refusal) -> Response<Bytes> {
        if let Some(grpc) = self.watch.as_mut().and_then(|it| it.grpc_content_type.take()) {
            return refusal.to_grpc(grpc);
        }
        let context = self.context.clone();
        let settings = context.settings();
        let is_hidden = settings.hidden.contains(&settings.names.request_id);
        let request_id = if is_hidden { None } else { context.request_id() };
        let mut response = self.run(|| settings.refusals.render(refusal, request_id.as_ref()));
        // Over HTTP/2, hyper would send the body, and the caller would reset the stream.
        if self.report().is_some_and(|report| report.record.method == Method::HEAD) {
            let length = mem::take(response.body_mut()).len();
            let _ = response.headers_mut().try_insert(CONTENT_LENGTH, length.into());
        }
        response
    }

    pub(super) fn respond(&mut self, mut reply: Reply, headers: &mut HeaderMap) {
        // A body that has started is not cut, and neither are the calls that feed it.
        self.context.ignore_deadline();
        if let Some(watch) = &mut self.watch {
            watch.alarm = Alarm::default();
        }
        if !self.is_outermost {
            return wire::claim_response(&self.context, headers);
        }
        self.context.set_streaming(true);
        if let Some(report) = self.report()
            && report.record.protocol.is_grpc()
        {
            report.record.has_non_grpc_reply = !Protocol::of_content(headers).is_grpc();
            reply.grpc = Code::of_answer(reply.status, headers);
        }
        self.audience = wire::write_response(&self.context, self.is_safe_method, reply, headers);
        let Some(report) = self.report() else { return };
        report.responded(reply, headers);
        if report.record.is_upgraded()
            && let Some(chain) = self.context.chain()
        {
            chain.deadline.lift();
        }
    }

    /// Notes a bound on what the body has yet to give.
    pub(super) fn body_has_at_most(&self, bytes: u64) {
        if let Some(watch) = &self.watch {
            watch.report.body_has_at_most(bytes);
        }
    }

    pub(super) fn body_ended(&mut self) {
        let Some(report) = self.report() else { return };
        report.body_has_at_most(0);
        if report.breaks_promise() {
            self.outcome = RequestOutcome::Error;
        }
        // Now, while the context is entered anyway.
        self.end();
    }

    fn end(&mut self) {
        if !self.is_outermost {
            return;
        }
        self.context.set_streaming(false);
        if let Some(mut watch) = self.watch.take() {
            watch.report.end(&self.context, self.outcome);
        }
    }

    pub(super) fn body_gave(&mut self, frame: &mut Frame<Bytes>) {
        if self.is_outermost
            && let Some(trailers) = frame.trailers_mut()
        {
            wire::clean_trailers(&self.context, self.audience, trailers);
        }
        let Some(report) = self.report() else { return };
        match frame.trailers_ref() {
            Some(trailers) => report.sent_trailers(trailers),
            None => report.sent_data(frame.data_ref().map_or(0, Bytes::len)),
        }
    }
}

impl Drop for Visit {
    fn drop(&mut self) {
        self.end();
    }
}
