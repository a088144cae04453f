//! What is followed of a request, so that its end can be reported.

use std::{
    sync::atomic::{AtomicU64, Ordering::Relaxed},
    time::Duration,
};

use http::{HeaderMap, Method, Version, header::CONTENT_LENGTH};
use tokio::time::Instant;

use crate::{
    Context,
    grammar::{Code, number},
    message::{Head, Refusal},
    options::Settings,
    report::{Reply, RequestOutcome, RequestRecord, lines, warnings},
};

pub(super) struct RequestReport {
    pub(super) record: RequestRecord,
    /// A server drops a body without polling it to its end once it knows that no byte is left. So
    /// this notes each length that the server learns, which it does through a shared reference.
    bytes_left: AtomicU64,
    /// The `Content-Length` of a response that has a body.
    promised_bytes: Option<u64>,
    has_access_line: bool,
    arrived: Instant,
}

impl RequestReport {
    pub(super) fn begin(
        settings: &Settings,
        head: &Head<'_>,
        waited: Duration,
        has_access_line: bool,
    ) -> Self {
        Self {
            record: RequestRecord::begin(head, settings.logs_details),
            bytes_left: u64::MAX.into(),
            promised_bytes: None,
            has_access_line,
            arrived: Instant::now() - waited,
        }
    }

    pub(super) fn responded(&mut self, reply: Reply, headers: &HeaderMap) {
        self.record.reply = Some(reply);
        let has_no_body =
            self.record.method == Method::HEAD || matches!(reply.status.as_u16(), 204 | 304);
        if has_no_body || self.record.is_upgraded() {
            self.body_has_at_most(0);
        } else if let Some(Ok(Some(length))) = headers.get(CONTENT_LENGTH).map(number::read) {
            self.body_has_at_most(length);
            self.promised_bytes = Some(length);
        }
    }

    pub(super) fn body_has_at_most(&self, bytes: u64) {
        self.bytes_left.fetch_min(bytes, Relaxed);
    }

    pub(super) fn sent_data(&mut self, bytes: usize) {
        self.record.response_bytes += bytes as u64;
        let left = self.bytes_left.get_mut();
        *left = left.saturating_sub(bytes as u64);
    }

    /// Whether a body that ends now has another length than its response has promised.
    pub(super) fn breaks_promise(&self) -> bool {
        self.promised_bytes.is_some_and(|bytes| bytes != self.record.response_bytes)
    }

    pub(super) fn sent_trailers(&mut self, trailers: &HeaderMap) {
        self.body_has_at_most(0);
        if self.record.protocol.is_grpc()
            && let Some(reply) = &mut self.record.reply
        {
            reply.grpc = Code::read(trailers).or(reply.grpc);
        }
    }

    /// Completes the record, and hands it to all that read it.
    pub(super) fn end(&mut self, context: &Context, outcome: RequestOutcome) {
        self.complete(context, outcome);
        let record = &self.record;
        if self.has_access_line {
            context.ensure_current(|| {
                lines::access(record, context.span(), context.id_without_span())
            });
        } else if record.outcome == RequestOutcome::Timeout {
            // Its handler was dropped, so nothing else tells of this request.
            let refusal = Refusal::DeadlinePassed;
            let answered = record.reply.map(|_| format!("answered {}: ", refusal.status()));
            context.in_scope(|| {
                warnings::warn(format_args!("{}{refusal}", answered.unwrap_or_default()))
            });
        }
        let hooks = &context.settings().hooks;
        if !hooks.on_request_end.is_empty() {
            context.in_scope(|| hooks.request_ended(record));
        }
        if let Some(metrics) = &context.settings().metrics {
            metrics.request_ended(record);
        }
        if let Some(trace) = context.trace() {
            trace.end(record, &|name| context.settings().shows_on_span(name));
        }
    }

    fn complete(&mut self, context: &Context, outcome: RequestOutcome) {
        let is_all_sent = *self.bytes_left.get_mut() == 0;
        // hyper never polls an empty body. It corrects that one's length, but only over HTTP/1.
        let is_reset = self.record.version == Version::HTTP_2 && self.breaks_promise();
        let record = &mut self.record;
        record.duration = self.arrived.elapsed();
        record.outcome = match outcome {
            RequestOutcome::Cancelled if is_all_sent && is_reset => RequestOutcome::Error,
            RequestOutcome::Cancelled if is_all_sent => RequestOutcome::Ok,
            // A server with a timer of its own, as tonic has, may be the first to drop the request.
            RequestOutcome::Cancelled if context.time_left() == Some(Duration::ZERO) => {
                RequestOutcome::Timeout
            }
            outcome => outcome,
        };
        let mut values = context.values();
        values.is_recording = false;
        record.recorded = values.recorded.take();
        if record.route.is_none()
            && let Some(route) = values.inner_route.take()
        {
            record.take_late_route(route);
        }
    }
}
