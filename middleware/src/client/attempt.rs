//! One attempt at a call, from its headers to its answer.

use std::time::Duration;

use http::{HeaderMap, StatusCode, Version};

use crate::{
    Context, DeadlineExceeded,
    telemetry::CallSpan,
    wire::{self, Call, Failure, Sent, call_tree::Slot},
};

const HOST_UNKNOWN: &str = "a call's URI names no host, so it is on no list of destinations and \
    gets no propagated header; build a tonic client with `with_origin`";

pub(super) struct Attempt {
    context: Context,
    /// `None` if the destination gets no headers, and so is not read either.
    sent: Option<Sent>,
    slot: Option<Slot>,
    span: Option<Box<dyn CallSpan>>,
}

impl Attempt {
    /// Writes the headers, unless the deadline leaves no time for the call.
    pub(super) fn begin(
        context: Context,
        call: &Call<'_>,
        headers: &mut HeaderMap,
    ) -> Result<Self, DeadlineExceeded> {
        let settings = context.settings();
        let slot = context.tree().map(|tree| tree.begin_call(call.target.as_ref()));
        let time_left = context.time_left();
        // Less than this would go out as 0, which the callee refuses.
        if time_left.is_some_and(|left| left < Duration::from_millis(1)) {
            Self { context, sent: None, slot, span: None }.failed(Failure::Timeout);
            return Err(DeadlineExceeded);
        }

        let is_listed = settings.destinations.allow(call.target.as_ref());
        let propagates = is_listed && !call.opted_out;
        // A header that was set by hand is sent, but not on to an origin that it was not meant for.
        if !propagates && (call.left_origin || is_forwarded(&context, headers)) {
            wire::remove_propagated(settings, headers);
        }
        if !is_listed && call.target.is_none() && !call.opted_out {
            settings.warnings.warn("host unknown", HOST_UNKNOWN);
        }
        let sent = propagates.then(|| {
            wire::write_limits(&context, time_left, headers);
            wire::write_call(&context, call, headers)
        });
        let span = context.trace().map(|trace| {
            context.in_scope(|| trace.start_call(&context, call, sent.is_some().then_some(headers)))
        });
        Ok(Self { context, sent, slot, span })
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

    pub(super) fn answered(&mut self, status: StatusCode, version: Version, headers: &HeaderMap) {
        let is_ours =
            self.sent.as_ref().is_some_and(|sent| wire::read_answer(&self.context, sent, headers));
        if let (Some(slot), Some(tree)) = (self.slot.take(), self.context.tree()) {
            tree.call_answered(slot, status, is_ours.then_some(headers));
        }
        if let Some(span) = self.span.take() {
            span.answered(status, version);
        }
    }

    pub(super) fn failed(&mut self, failure: Failure) {
        if let (Some(slot), Some(tree)) = (self.slot.take(), self.context.tree()) {
            tree.call_failed(slot, failure);
        }
        if let Some(span) = self.span.take() {
            span.failed(failure);
        }
    }
}

/// Whether the call has the incoming request's own headers, as a proxy's has. Its id is then the
/// very bytes that the context holds, which one set by hand is not.
fn is_forwarded(context: &Context, headers: &HeaderMap) -> bool {
    let on_call = headers.get(&context.settings().names.request_id);
    on_call
        .zip(context.request_id())
        .is_some_and(|(on_call, own)| std::ptr::eq(on_call.as_bytes(), own.value().as_bytes()))
}

impl Drop for Attempt {
    fn drop(&mut self) {
        if self.slot.is_some() || self.span.is_some() {
            let has_run_out = self.context.time_left() == Some(Duration::ZERO);
            self.failed(if has_run_out { Failure::Timeout } else { Failure::Cancelled });
        }
    }
}
