//! What is told of an attempt: its line, its span, its measurement and its entry in the call tree.

use std::{mem, time::Duration};

use http::HeaderMap;
use tokio::time::Instant;

use crate::{
    Context, DeadlineExceeded,
    chain::Tree,
    grammar::{CallId, Code},
    message::Call,
    report::{CallOutcome, CallRecord, CallSpan, ShownPath, SpanValues, lines},
};

pub(super) struct CallReport {
    pub(super) record: CallRecord,
    pub(super) callees_tree: Tree,
    started: Instant,
    span: Option<Box<dyn CallSpan>>,
    index_in_tree: Option<usize>,
    code_at_deadline: Option<Code>,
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
    pub(super) fn begin(
        context: &Context,
        call: &Call<'_>,
        id: Option<CallId>,
        propagates: bool,
    ) -> Box<Self> {
        let settings = context.settings();
        // Newcomers get the story, so it shows no path of a host that nobody has vouched for.
        let is_own_host =
            propagates && (settings.destinations.is_limited() || !settings.chain.story);
        let path = match settings.find_template(call.path) {
            Some(template) => ShownPath::Template(template.text().clone()),
            None if is_own_host => ShownPath::Whole(call.path.to_owned()),
            None => ShownPath::Nothing,
        };
        let (tree, record) = (context.call_tree(), CallRecord::begin(call, id, path));
        Box::new(Self {
            index_in_tree: tree.and_then(|tree| tree.begin_call(&record)),
            record,
            started: Instant::now(),
            span: None,
            callees_tree: Tree::default(),
            code_at_deadline: call.code_at_deadline,
        })
    }

    /// Writes the trace on these headers, if the call may get it.
    pub(super) fn start_span(
        &mut self,
        context: &Context,
        call: &Call<'_>,
        headers: Option<&mut HeaderMap>,
    ) {
        let Some(trace) = context.trace() else { return };
        let (request_id, session_id) = (context.request_id(), context.session_id());
        let values = SpanValues {
            request_id: request_id.as_ref(),
            session_id: session_id.as_ref(),
            hop: context.hop(),
        };
        let path = &self.record.path;
        self.span = Some(context.in_scope(|| trace.start_call(values, call, path, headers)));
    }

    pub(super) fn ran_out_of_time(&mut self) {
        self.record.outcome = CallOutcome::Timeout;
        self.record.error = Some(DeadlineExceeded.to_string());
        self.record.code_of_error = self.code_at_deadline;
    }

    /// Completes the record, and hands it to all that read it.
    pub(super) fn end(&mut self, context: &Context) {
        self.record.duration = self.started.elapsed();
        // At the deadline the handler is dropped, and its calls with it.
        let is_spared = self.record.reply.is_some() && context.may_relay_bodies();
        let has_no_cause = match self.record.outcome {
            CallOutcome::Cancelled => !is_spared,
            CallOutcome::Timeout => self.record.error.is_none(),
            _ => false,
        };
        if has_no_cause && context.own_time_left() == Some(Duration::ZERO) {
            self.ran_out_of_time();
        }
        let record = &self.record;
        if let Some(tree) = context.call_tree() {
            tree.end_call(self.index_in_tree, record, mem::take(&mut self.callees_tree));
        }
        let settings = context.settings();
        if let Some(metrics) = &settings.metrics {
            metrics.call_ended(record);
        }
        if settings.logs_calls || !settings.hooks.on_call_end.is_empty() {
            context.in_scope(|| {
                let _attached = self.span.as_ref().map(|span| span.attach());
                if settings.logs_calls {
                    lines::call(record, context.id_without_span());
                }
                settings.hooks.call_ended(record);
            });
        }
        if let Some(span) = &self.span {
            span.end(record);
        }
    }
}
