//! One request's time in this service, from its arrival to the end of the response's body.

use std::{mem, task, time::Duration};

use bytes::Bytes;
use http::{HeaderMap, HeaderValue, Method, Response, StatusCode, header::CONTENT_LENGTH};
use http_body::Frame;
use tokio::time::Instant;

use super::progress::BodyProgress;
use crate::{
    Context,
    grammar::{
        grpc::{Code, Protocol},
        number,
    },
    message::{Head, refusal::Refusal},
    report::{
        lines,
        record::{Reply, RequestOutcome, RequestRecord},
        warnings,
    },
    waiting::alarm::Alarm,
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
    details: Option<Box<Details>>,
}

struct Details {
    record: RequestRecord,
    arrived: Instant,
    has_access_line: bool,
    body: BodyProgress,
    grpc_content_type: Option<HeaderValue>,
    refusal: Option<Refusal>,
    alarm: Alarm,
}

impl Visit {
    pub(super) fn begin(
        context: Context,
        refusal: Option<Refusal>,
        waited: Duration,
        head: &Head<'_>,
    ) -> Self {
        let settings = context.settings();
        let has_access_line = settings.logs_access(head);
        let is_reported =
            has_access_line || context.trace().is_some() || settings.metrics.is_some();
        let needs_details = is_reported || refusal.is_some() || context.chain().is_some();
        let mut visit = Self::new(context, true, head);
        if needs_details {
            let details = Details::new(refusal, waited, head);
            visit.details = Some(Box::new(Details { has_access_line, ..details }));
        }
        visit
    }

    pub(super) fn inside_outer_layer(
        context: Context,
        refusal: Option<Refusal>,
        head: &Head<'_>,
    ) -> Self {
        context.values().inner_route = head.route();
        let mut visit = Self::new(context, false, head);
        if refusal.is_some() {
            visit.details = Some(Box::new(Details::new(refusal, Duration::ZERO, head)));
        }
        visit
    }

    fn new(context: Context, is_outermost: bool, head: &Head<'_>) -> Self {
        Self {
            context,
            outcome: RequestOutcome::Cancelled,
            is_outermost,
            is_safe_method: head.method.is_safe(),
            audience: Audience::Caller,
            details: None,
        }
    }

    /// Runs the application's code in the context. If that unwinds, the outcome stays `Panic`.
    pub(super) fn run<R>(&mut self, work: impl FnOnce() -> R) -> R {
        let outcome = mem::replace(&mut self.outcome, RequestOutcome::Panic);
        // An inner layer leaves alone the spans, the baggage and the deadline that were set above it.
        let is_entered = !self.is_outermost && self.context.is_current();
        let result = if is_entered { work() } else { self.context.in_scope(work) };
        self.outcome = outcome;
        result
    }

    pub(super) fn is_refused(&self) -> bool {
        self.details.as_ref().is_some_and(|details| details.refusal.is_some())
    }

    /// The refusal that is due, from admission or from the deadline.
    pub(super) fn take_refusal(&mut self) -> Option<Refusal> {
        let refusal = self.details.as_mut()?.refusal.take();
        refusal.or_else(|| {
            self.context.chain()?.deadline.has_passed().then_some(Refusal::DeadlinePassed)
        })
    }

    /// A request that never waits never needs a timer.
    pub(super) fn wake_at_deadline(&mut self, cx: &mut task::Context<'_>) {
        if let Some(details) = &mut self.details
            && details.alarm.has_passed(self.context.deadline(), cx)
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
        if let Some(details) = &mut self.details {
            details.record.refusal = Some(refusal);
        }
        response
    }

    fn render(&mut self, refusal: &Refusal) -> Response<Bytes> {
        if let Some(grpc) =
            self.details.as_mut().and_then(|details| details.grpc_content_type.take())
        {
            return refusal.to_grpc(grpc);
        }
        let context = self.context.clone();
        let settings = context.settings();
        let is_hidden = settings.hidden.contains(&settings.names.request_id);
        let request_id = context.request_id().filter(|_| !is_hidden);
        let mut response = self.run(|| settings.refusals.render(refusal, request_id.as_ref()));
        // Over HTTP/2, hyper would send the body, and the caller would reset the stream.
        if self.details.as_ref().is_some_and(|details| details.record.method == Method::HEAD) {
            let length = mem::take(response.body_mut()).len();
            let _ = response.headers_mut().try_insert(CONTENT_LENGTH, length.into());
        }
        response
    }

    pub(super) fn respond(&mut self, mut reply: Reply, headers: &mut HeaderMap) {
        // A body that has started is not cut, and neither are the calls that feed it.
        self.context.ignore_deadline();
        if !self.is_outermost {
            return wire::claim_response(&self.context, headers);
        }
        self.context.set_streaming(true);
        if let Some(details) = self.details.as_mut().filter(|details| details.record.is_grpc) {
            details.record.has_non_grpc_reply = !Protocol::of_content(headers).is_grpc();
            reply.grpc = Code::of_answer(reply.status, headers);
        }
        self.audience = wire::write_response(&self.context, self.is_safe_method, reply, headers);
        let Some(details) = &mut self.details else { return };
        details.record.reply = Some(reply);
        let (method, status) = (&details.record.method, reply.status);
        // The connection now carries another protocol, such as a WebSocket.
        let is_upgrade = status == StatusCode::SWITCHING_PROTOCOLS
            || method == Method::CONNECT && status.is_success();
        if is_upgrade && let Some(chain) = self.context.chain() {
            chain.deadline.lift();
        }
        if is_upgrade || method == Method::HEAD || matches!(status.as_u16(), 204 | 304) {
            details.body.at_most(0);
        } else if let Some(Ok(Some(length))) = headers.get(CONTENT_LENGTH).map(number::read) {
            details.body.at_most(length);
        }
    }

    /// Notes a bound on what the body has yet to give.
    pub(super) fn body_has_at_most(&self, bytes: u64) {
        if let Some(details) = &self.details {
            details.body.at_most(bytes);
        }
    }

    pub(super) fn body_gave(&mut self, frame: &mut Frame<Bytes>) {
        if self.is_outermost
            && let Some(trailers) = frame.trailers_mut()
        {
            wire::clean_trailers(&self.context, self.audience, trailers);
        }
        let Some(details) = &mut self.details else { return };
        details.body.sent(frame.data_ref().map_or(0, Bytes::len));
        if let Some(trailers) = frame.trailers_ref() {
            details.body.at_most(0);
            if let Some(reply) = details.record.reply.as_mut().filter(|_| details.record.is_grpc) {
                reply.grpc = Code::read(trailers).or(reply.grpc);
            }
        }
    }
}

impl Details {
    fn new(refusal: Option<Refusal>, waited: Duration, head: &Head<'_>) -> Self {
        Self {
            record: RequestRecord::begin(head),
            arrived: Instant::now() - waited,
            has_access_line: false,
            body: BodyProgress::unknown(),
            grpc_content_type: head.protocol().content_type(head.headers),
            refusal,
            alarm: Alarm::default(),
        }
    }
}

impl Drop for Visit {
    fn drop(&mut self) {
        if !self.is_outermost {
            return;
        }
        self.context.set_streaming(false);
        let Some(details) = &mut self.details else { return };
        let record = &mut details.record;
        record.duration = details.arrived.elapsed();
        record.outcome = match self.outcome {
            RequestOutcome::Cancelled if details.body.is_whole() => RequestOutcome::Ok,
            // A server with a timer of its own, as tonic has, may be the first to drop the request.
            RequestOutcome::Cancelled if self.context.time_left() == Some(Duration::ZERO) => {
                RequestOutcome::Timeout
            }
            outcome => outcome,
        };
        if record.route.is_none() {
            record.route = self.context.values().inner_route.take();
            record.is_route_late = record.route.is_some();
        }
        if details.has_access_line {
            self.context.in_scope(|| lines::access(record, self.context.span()));
        } else if record.outcome == RequestOutcome::Timeout {
            // Its handler was dropped, so nothing else tells of this request.
            let refusal = Refusal::DeadlinePassed;
            let answered = record.reply.map(|_| format!("answered {}: ", refusal.status()));
            let answered = answered.unwrap_or_default();
            self.context.in_scope(|| warnings::warn(format_args!("{answered}{refusal}")));
        }
        if let Some(metrics) = &self.context.settings().metrics {
            metrics.request_ended(record);
        }
        if let Some(trace) = self.context.trace() {
            trace.end(record);
        }
    }
}
