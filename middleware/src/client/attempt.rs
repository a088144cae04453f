//! One attempt at a call, from its headers to its answer.

use std::error::Error;

use http::HeaderMap;

use super::{
    causes, outgoing,
    report::{self, CallReport},
};
use crate::{
    Context, DeadlineExceeded,
    chain::{Story, Tree},
    grammar::Code,
    message::Call,
    report::{CallOutcome, Reply},
    wire::{self, Sent, SetAside},
};

/// The attempt ends when this is dropped, however that comes about.
pub(super) struct Attempt {
    context: Context,
    /// `None` if the destination gets no headers, and so is not read either.
    sent: Option<Sent>,
    /// `None` if nothing asks how calls end.
    report: Option<Box<CallReport>>,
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
        let propagates = outgoing::gets_ids(&context, call);
        let id = context.story().map(Story::next_call);
        let begin_report = || CallReport::begin(&context, call, id, propagates);
        let report = report::is_reported(&context).then(begin_report);
        let mut attempt = Self { context, sent: None, report };
        let Self { context, sent, report } = &mut attempt;

        let defaults = call.default_headers.filter(|_| propagates);
        let defaults = defaults.map(|defaults| SetAside::take(defaults, headers));
        let is_in_time = outgoing::has_time(context);
        if is_in_time {
            *sent = outgoing::write(context, call, id, propagates, headers);
        }
        if let Some(report) = report {
            report.start_span(context, call, sent.is_some().then_some(headers));
        }
        if let (Some(defaults), Some(sent)) = (defaults, sent) {
            defaults.put_back(context.settings(), sent, headers);
        }
        if !is_in_time {
            attempt.failed(CallOutcome::Timeout, Some(&DeadlineExceeded));
            return Err(DeadlineExceeded);
        }
        Ok(attempt)
    }

    pub(super) fn context(&self) -> &Context {
        &self.context
    }

    /// The `call_id` on its line.
    #[cfg(feature = "_middleware")]
    pub(super) fn id(&self) -> Option<crate::grammar::CallId> {
        self.report.as_ref()?.record.id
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

    pub(super) fn failed(&mut self, outcome: CallOutcome, error: Option<&(dyn Error + 'static)>) {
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

impl Drop for Attempt {
    fn drop(&mut self) {
        if let Some(report) = &mut self.report {
            report.end(&self.context);
        }
    }
}
