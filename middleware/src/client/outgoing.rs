//! What goes out on a call: step 2, by the rules for its destination and its deadline.

use std::time::Duration;

use http::HeaderMap;

use crate::{
    Context,
    chain::{deadline, story},
    grammar::CallId,
    message::Call,
    wire::{self, Sent},
};

const HOST_UNKNOWN: &str = "a call's URI names no host, so it is on no list of destinations and \
    gets no propagated header; build a tonic client with `with_origin`";

pub(super) fn gets_ids(context: &Context, call: &Call<'_>) -> bool {
    !call.opted_out && context.settings().destinations.allow(call.target.as_ref())
}

/// What is left to a second client layer. Something between the two may have redirected the call.
pub(super) fn withhold_if_unlisted(context: &Context, call: &Call<'_>, headers: &mut HeaderMap) {
    if !gets_ids(context, call) {
        wire::withhold_all(context, call, headers);
    }
}

/// Less than a millisecond would go out as 0, which the callee refuses.
pub(super) fn has_time(context: &Context) -> bool {
    context.own_time_left().is_none_or(|left| left >= Duration::from_millis(1))
}

/// Step 2. Returns what was sent, unless the destination gets no headers.
pub(super) fn write(
    context: &Context,
    call: &Call<'_>,
    id: Option<CallId>,
    propagates: bool,
    headers: &mut HeaderMap,
) -> Option<Sent> {
    if !propagates {
        if call.target.is_none() && !call.opted_out {
            context.settings().warnings.warn("host unknown", HOST_UNKNOWN);
        }
        wire::withhold_all(context, call, headers);
        if let Some(time) = context.time_for_callee(call) {
            deadline::lower_on_call(time, headers);
        }
        return None;
    }
    wire::withhold_not_outbound(context, headers);
    if let Some(chain) = context.chain() {
        chain.write_call(call, headers);
    }
    if let Some(id) = id {
        story::write_call(id, headers);
    }
    if let Some(time) = context.time_for_callee(call) {
        deadline::write_call(time, call.protocol, headers);
    }
    Some(wire::write_call(context, call, headers))
}
