//! One attempt at a call, from its headers to its answer.

use std::{mem, time::Duration};

use http::HeaderMap;
use tokio::time::Instant;

use crate::{
    Context, DeadlineExceeded,
    grammar::grpc::Code,
    lines,
    log_span::SpanValues,
    message::Call,
    opt_in::{call_tree::Tree, deadline},
    record::{CallOutcome, CallRecord, Reply},
    telemetry::CallSpan,
    wire::{self, Sent},
};

const HOST_UNKNOWN: &str = "a call's URI names no host, so it is on no list of destinations and \
    gets no propagated header; build a tonic client with `with_origin`";

/// The attempt ends when this is dropped, however that comes about.
pub(super) struct Attempt {
    context: Context,
    /// `None` if the destination gets no headers, and so is not read either.
    sent: Option<Sent>,
    /// `None` if nothing asks how calls end.
    report: Option<Box<Report>>,
}

#[derive(PartialEq, Eq)]
pub(super) enum Answer {
    Ordinary,
    /// A failure that is not to be retried again.
    RetriedBelow,
}

struct Report {
    record: CallRecord,
    started: Instant,
    is_duplicate: bool,
    span: Option<Box<dyn CallSpan>>,
    index_in_tree: Option<usize>,
    callees_tree: Tree,
}

impl Attempt {
    /// Writes the headers, unless the deadline leaves no time for the call.
    pub(super) fn begin(
        context: Context,
        call: &Call<'_>,
        headers: &mut HeaderMap,
    ) -> Result<Self, DeadlineExceeded> {
        let report = Report::begin(&context, call, headers);
        let mut attempt = Self { context, sent: None, report };
        let context = &attempt.context;
        attempt.sent = match write(context, call, headers) {
            Ok(sent) => sent,
            Err(exceeded) => {
                attempt.failed(CallOutcome::Timeout);
                return Err(exceeded);
            }
        };
        if let Some((trace, report)) = context.trace().zip(attempt.report.as_mut()) {
            let (request_id, session_id) = (context.request_id(), context.session_id());
            let values = SpanValues {
                request_id: request_id.as_ref(),
                session_id: session_id.as_ref(),
                hop: context.hop(),
            };
            let headers = attempt.sent.is_some().then_some(headers);
            let is_grpc = report.record.is_grpc;
            report.span =
                Some(context.in_scope(|| trace.start_call(values, call, is_grpc, headers)));
        }
        Ok(attempt)
    }

    #[cfg(feature = "reqwest")]
    pub(super) fn context(&self) -> &Context {
        &self.context
    }

    /// Returns whether the answer would have been read.
    #[cfg(feature = "reqwest")]
    pub(super) fn leave_unread(&mut self) -> bool {
        self.sent.take().is_some()
    }

    /// Step 3.
    pub(super) fn answered(&mut self, mut reply: Reply, headers: &HeaderMap) -> Answer {
        let context = &self.context;
        let is_ours =
            self.sent.as_ref().is_some_and(|sent| wire::read_answer(context, sent, headers));
        if let Some(report) = &mut self.report {
            if report.record.is_grpc {
                reply.grpc = Code::of_answer(reply.status, headers);
            }
            report.record.reply = Some(reply);
            report.record.outcome = CallOutcome::Ok;
            if is_ours && context.call_tree().is_some() {
                report.callees_tree = Tree::read(headers);
            }
        }
        match context.retried() {
            Some(guard) if is_ours && guard.read_answer(reply, headers) => Answer::RetriedBelow,
            _ => Answer::Ordinary,
        }
    }

    /// Keeps an answered gRPC call open if its status is yet to come.
    pub(super) fn until_trailers(mut self) -> Option<Self> {
        let record = &mut self.report.as_mut()?.record;
        if !record.is_grpc || record.grpc_code().is_some() {
            return None;
        }
        record.outcome = CallOutcome::Cancelled;
        Some(self)
    }

    pub(super) fn ended_with(mut self, trailers: Option<&HeaderMap>) {
        let Some(report) = &mut self.report else { return };
        report.record.outcome = CallOutcome::Ok;
        if let Some(reply) = &mut report.record.reply {
            reply.grpc = Some(trailers.and_then(Code::read).unwrap_or(Code::UNKNOWN));
        }
    }

    pub(super) fn failed(mut self, outcome: CallOutcome) {
        if let Some(report) = &mut self.report {
            report.record.outcome = outcome;
        }
    }
}

/// Step 2. Returns what was sent, unless the destination gets no headers.
pub(super) fn write(
    context: &Context,
    call: &Call<'_>,
    headers: &mut HeaderMap,
) -> Result<Option<Sent>, DeadlineExceeded> {
    let settings = context.settings();
    // Less than this would go out as 0, which the callee refuses.
    if context.time_left().is_some_and(|left| left < Duration::from_millis(1)) {
        return Err(DeadlineExceeded);
    }
    let is_listed = settings.destinations.allow(call.target.as_ref());
    if !is_listed && call.target.is_none() && !call.opted_out {
        settings.warnings.warn("host unknown", HOST_UNKNOWN);
    }
    let propagates = is_listed && !call.opted_out;
    wire::withhold(context, call, propagates, headers);
    Ok(propagates.then(|| {
        if let Some(opt_in) = context.opt_in() {
            opt_in.write_call(call, headers);
        }
        if let Some(time) = context.time_for(call) {
            deadline::write_call(time, headers);
        }
        wire::write_call(context, call, headers)
    }))
}

pub(super) fn is_reported(context: &Context) -> bool {
    let settings = context.settings();
    settings.logs_calls
        || settings.metrics.is_some()
        || context.trace().is_some()
        || context.call_tree().is_some()
        || context.retried().is_some()
}

impl Report {
    fn begin(context: &Context, call: &Call<'_>, headers: &HeaderMap) -> Option<Box<Self>> {
        if !is_reported(context) {
            return None;
        }
        let (tree, record) = (context.call_tree(), CallRecord::begin(call, headers));
        Some(Box::new(Self {
            index_in_tree: tree.and_then(|tree| tree.begin_call(&record)),
            record,
            started: Instant::now(),
            is_duplicate: call.is_duplicate,
            span: None,
            callees_tree: Tree::default(),
        }))
    }
}

impl Drop for Attempt {
    fn drop(&mut self) {
        let Some(report) = self.report.as_deref_mut() else { return };
        let record = &mut report.record;
        record.duration = report.started.elapsed();
        // At the deadline the handler is dropped, and its calls with it.
        if record.outcome == CallOutcome::Cancelled
            && record.reply.is_none()
            && self.context.time_left() == Some(Duration::ZERO)
        {
            record.outcome = CallOutcome::Timeout;
        }
        if let Some(tree) = self.context.call_tree() {
            tree.end_call(report.index_in_tree, record, mem::take(&mut report.callees_tree));
        }
        let settings = self.context.settings();
        if let Some(metrics) = settings.metrics.as_ref().filter(|_| !report.is_duplicate) {
            metrics.call_ended(record);
        }
        if settings.logs_calls && !report.is_duplicate {
            self.context.in_scope(|| {
                let _attached = report.span.as_ref().map(|span| span.attach());
                lines::call(record);
            });
        }
        if let Some(span) = &report.span {
            span.end(record);
        }
    }
}
