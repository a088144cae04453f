//! One attempt at a call, from its headers to its answer.

use std::{error::Error, mem, time::Duration};

use http::HeaderMap;
use tokio::time::Instant;

use super::causes;
use crate::{
    Context, DeadlineExceeded,
    chain::{Tree, deadline},
    grammar::Code,
    message::Call,
    report::{CallOutcome, CallRecord, CallSpan, Reply, ShownPath, SpanValues, lines},
    wire::{self, Sent, SetAside},
};

const HOST_UNKNOWN: &str = "a call's URI names no host, so it is on no list of destinations and \
    gets no propagated header; build a tonic client with `with_origin`";

/// The attempt ends when this is dropped, however that comes about.
pub(super) struct Attempt {
    context: Context,
    /// `None` if the destination gets no headers, and so is not read either.
    sent: Option<Sent>,
    /// `None` if nothing asks how calls end.
    report: Option<Box<CallReport>>,
}

struct CallReport {
    record: CallRecord,
    started: Instant,
    span: Option<Box<dyn CallSpan>>,
    index_in_tree: Option<usize>,
    callees_tree: Tree,
    code_at_deadline: Option<Code>,
}

/// How a gRPC call ends in its answer's body.
pub(super) enum Ending {
    Status(Code),
    Deadline,
    /// With no status that is known, for this cause.
    Error(&'static str),
}

impl Attempt {
    /// Writes the headers, unless the deadline leaves no time for the call.
    pub(super) fn begin(
        context: Context,
        call: &Call<'_>,
        headers: &mut HeaderMap,
    ) -> Result<Self, DeadlineExceeded> {
        let propagates = gets_ids(&context, call);
        let report = CallReport::begin(&context, call, propagates);
        let mut attempt = Self { context, sent: None, report };
        let defaults = call.default_headers.filter(|_| propagates);
        let defaults = defaults.map(|defaults| SetAside::take(defaults, headers));
        match write(&attempt.context, call, propagates, headers) {
            Ok(sent) => attempt.sent = sent,
            Err(exceeded) => {
                attempt.start_span(call, headers);
                attempt.failed(CallOutcome::Timeout, Some(&exceeded));
                return Err(exceeded);
            }
        }
        attempt.start_span(call, headers);
        if let Some((defaults, sent)) = defaults.zip(attempt.sent.as_mut()) {
            defaults.put_back(attempt.context.settings(), sent, headers);
        }
        Ok(attempt)
    }

    /// Also writes the trace headers, if the call has got the others.
    fn start_span(&mut self, call: &Call<'_>, headers: &mut HeaderMap) {
        let context = &self.context;
        let Some((trace, report)) = context.trace().zip(self.report.as_mut()) else { return };
        let (request_id, session_id) = (context.request_id(), context.session_id());
        let values = SpanValues {
            request_id: request_id.as_ref(),
            session_id: session_id.as_ref(),
            hop: context.hop(),
        };
        let headers = self.sent.is_some().then_some(headers);
        let path = &report.record.path;
        report.span = Some(context.in_scope(|| trace.start_call(values, call, path, headers)));
    }

    pub(super) fn context(&self) -> &Context {
        &self.context
    }

    /// Returns whether the answer would have been read.
    #[cfg(feature = "_middleware")]
    pub(super) fn leave_unread(&mut self) -> bool {
        self.sent.take().is_some()
    }

    /// Step 3. Returns whether the answer is a failure that the callee has retried already.
    pub(super) fn answered(&mut self, mut reply: Reply, headers: &HeaderMap) -> bool {
        let context = &self.context;
        let is_ours =
            self.sent.as_ref().is_some_and(|sent| wire::read_answer(context, sent, headers));
        if let Some(report) = &mut self.report {
            if report.record.protocol.is_grpc() {
                reply.grpc = Code::read(headers);
            }
            report.record.reply = Some(reply);
            report.record.outcome = CallOutcome::Ok;
            if is_ours && context.call_tree().is_some() {
                report.callees_tree = Tree::read(headers);
            }
        }
        is_ours && context.retried().is_some_and(|guard| guard.read_answer(reply, headers))
    }

    /// Keeps an answered gRPC call open until its trailers, so that a drop before them cancels it.
    pub(super) fn await_trailers(&mut self) {
        if let Some(report) = &mut self.report {
            report.record.outcome = CallOutcome::Cancelled;
        }
    }

    /// Ends a gRPC call that was kept open.
    pub(super) fn ended_with(mut self, ending: Ending) {
        let Some(report) = &mut self.report else { return };
        match ending {
            Ending::Status(code) => {
                report.record.outcome = CallOutcome::Ok;
                if let Some(reply) = &mut report.record.reply {
                    reply.grpc = Some(code);
                }
            }
            Ending::Deadline => report.ran_out_of_time(),
            Ending::Error(cause) => {
                report.record.outcome = CallOutcome::Error;
                report.record.error = Some(cause.to_owned());
            }
        }
    }

    pub(super) fn failed(mut self, outcome: CallOutcome, error: Option<&(dyn Error + 'static)>) {
        let Some(report) = &mut self.report else { return };
        if error.is_some_and(|error| error.is::<DeadlineExceeded>()) {
            return report.ran_out_of_time();
        }
        report.record.outcome = outcome;
        report.record.error = error.map(causes::describe);
        if report.record.protocol.is_grpc() {
            report.record.code_of_error = error.and_then(causes::grpc_code);
        }
    }
}

pub(super) fn gets_ids(context: &Context, call: &Call<'_>) -> bool {
    !call.opted_out && context.settings().destinations.allow(call.target.as_ref())
}

/// What is left to a second client layer. Something between the two may have redirected the call.
pub(super) fn withhold_if_unlisted(context: &Context, call: &Call<'_>, headers: &mut HeaderMap) {
    if !gets_ids(context, call) {
        wire::withhold(context, call, false, headers);
    }
}

/// Step 2. Returns what was sent, unless the destination gets no headers.
pub(super) fn write(
    context: &Context,
    call: &Call<'_>,
    propagates: bool,
    headers: &mut HeaderMap,
) -> Result<Option<Sent>, DeadlineExceeded> {
    let settings = context.settings();
    // Less than this would go out as 0, which the callee refuses.
    if context.own_time_left().is_some_and(|left| left < Duration::from_millis(1)) {
        return Err(DeadlineExceeded);
    }
    if !propagates && call.target.is_none() && !call.opted_out {
        settings.warnings.warn("host unknown", HOST_UNKNOWN);
    }
    wire::withhold(context, call, propagates, headers);
    if !propagates {
        if let Some(time) = context.time_for_callee(call) {
            deadline::lower_on_call(time, headers);
        }
        return Ok(None);
    }
    if let Some(chain) = context.chain() {
        chain.write_call(call, headers);
    }
    if let Some(time) = context.time_for_callee(call) {
        deadline::write_call(time, call.protocol, headers);
    }
    Ok(Some(wire::write_call(context, call, headers)))
}

pub(super) fn is_reported(context: &Context) -> bool {
    let settings = context.settings();
    settings.logs_calls
        || !settings.hooks.on_call_end.is_empty()
        || settings.metrics.is_some()
        || context.trace().is_some()
        || context.call_tree().is_some()
        || context.retried().is_some()
}

impl CallReport {
    fn begin(context: &Context, call: &Call<'_>, propagates: bool) -> Option<Box<Self>> {
        if !is_reported(context) {
            return None;
        }
        let path = match context.settings().template_for(call.path) {
            Some(template) => ShownPath::Template(template.clone()),
            None if propagates => ShownPath::Whole(call.path.to_owned()),
            None => ShownPath::Nothing,
        };
        let (tree, record) = (context.call_tree(), CallRecord::begin(call, path));
        Some(Box::new(Self {
            index_in_tree: tree.and_then(|tree| tree.begin_call(&record)),
            record,
            started: Instant::now(),
            span: None,
            callees_tree: Tree::default(),
            code_at_deadline: call.code_at_deadline,
        }))
    }

    fn ran_out_of_time(&mut self) {
        self.record.outcome = CallOutcome::Timeout;
        self.record.error = Some(DeadlineExceeded.to_string());
        self.record.code_of_error = self.code_at_deadline;
    }
}

impl Drop for Attempt {
    fn drop(&mut self) {
        let Some(report) = self.report.as_deref_mut() else { return };
        report.record.duration = report.started.elapsed();
        // At the deadline the handler is dropped, and its calls with it.
        let is_spared = report.record.reply.is_some() && self.context.may_relay_bodies();
        let has_no_cause = match report.record.outcome {
            CallOutcome::Cancelled => !is_spared,
            CallOutcome::Timeout => report.record.error.is_none(),
            _ => false,
        };
        if has_no_cause && self.context.own_time_left() == Some(Duration::ZERO) {
            report.ran_out_of_time();
        }
        let record = &report.record;
        if let Some(tree) = self.context.call_tree() {
            tree.end_call(report.index_in_tree, record, mem::take(&mut report.callees_tree));
        }
        let settings = self.context.settings();
        if let Some(metrics) = &settings.metrics {
            metrics.call_ended(record);
        }
        if settings.logs_calls || !settings.hooks.on_call_end.is_empty() {
            self.context.in_scope(|| {
                let _attached = report.span.as_ref().map(|span| span.attach());
                if settings.logs_calls {
                    lines::call(record);
                }
                settings.hooks.call_ended(record);
            });
        }
        if let Some(span) = &report.span {
            span.end(record);
        }
    }
}
