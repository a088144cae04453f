//! The access line and the call line, as ordinary `tracing` events.

use std::time::Duration;

use scoped_tls::scoped_thread_local;
use tracing::Span;

use super::{CallRecord, CallerDetails, Recorded, RequestRecord, log_span};
use crate::{
    Id,
    grammar::{CallId, Code},
    message::Route,
};

pub(crate) const ACCESS: &str = "hopline::access";
pub(crate) const CALL: &str = "hopline::call";
pub(crate) const REQUEST_ENDED: &str = "request ended";
pub(crate) const CALL_ENDED: &str = "call ended";

/// Tells these lines from an application's that borrows their target.
#[cfg(feature = "logs")]
pub(crate) const MODULE: &str = module_path!();

// The record whose line is being written, for a layer that can read more than its event.
scoped_thread_local!(pub(crate) static REQUEST: RequestRecord);
scoped_thread_local!(pub(crate) static ATTEMPT: CallRecord);

/// An event's level has to be a constant.
macro_rules! line {
    ($target:expr, $is_failure:expr, $($fields:tt)*) => {
        log_span::clear_filter_verdict();
        if $is_failure {
            tracing::warn!(target: $target, $($fields)*);
        } else {
            tracing::info!(target: $target, $($fields)*);
        }
    };
}

/// The request id is given if no span has it.
pub(crate) fn access(record: &RequestRecord, parent: &Span, request_id: Option<Id>) {
    REQUEST.set(record, || access_event(record, parent, request_id));
}

pub(crate) fn call(record: &CallRecord, request_id: Option<Id>) {
    ATTEMPT.set(record, || call_event(record, request_id));
}

/// The line with details is an event of its own, so that the other leaves their names free.
fn access_event(record: &RequestRecord, parent: &Span, request_id: Option<Id>) {
    let recorded = record.recorded.as_deref();
    macro_rules! access_line {
        ($($more:tt)*) => {{
            line!(
                ACCESS,
                record.is_failure(),
                parent: parent,
                request_id = request_id.as_ref().map(Id::as_str),
                method = record.method.as_str(),
                route = record.route.as_ref().map(Route::as_str),
                path = record.shown_path(),
                status = record.reply.map(|reply| reply.status.as_u16()),
                grpc_status = record.grpc_code().map(Code::name),
                duration_ms = millis(record.duration),
                outcome = record.outcome.as_str(),
                reason = record.refusal.as_ref().map(ToString::to_string),
                error = recorded.and_then(Recorded::error),
                $($more)*
                values = recorded.filter(|it| it.has_values()).map(tracing::field::display),
                values_left_out = record.values_left_out(),
                "{REQUEST_ENDED}"
            );
        }};
    }
    let Some(CallerDetails { address, user_agent }) = record.details.as_deref() else {
        return access_line!();
    };
    let user_agent = user_agent.as_ref().map(|agent| String::from_utf8_lossy(agent.as_bytes()));
    access_line!(
        client_address = address.map(|address| address.to_string()),
        user_agent = user_agent.as_deref(),
        response_bytes = record.response_bytes,
    );
}

/// It names no parent: a layer that has filtered a named one out would show no span at all.
fn call_event(record: &CallRecord, request_id: Option<Id>) {
    line!(
        CALL,
        record.is_failure(),
        request_id = request_id.as_ref().map(Id::as_str),
        call_id = record.id.as_ref().map(CallId::as_str),
        previous_call_id = record.previous_id.as_ref().map(CallId::as_str),
        method = record.method.as_str(),
        host = record.server.as_ref().map(|(host, _)| host.as_str()),
        port = record.server.as_ref().map(|(_, port)| *port),
        path = record.path.as_str(),
        client = record.client.as_deref(),
        attempt = record.attempt,
        status = record.reply.map(|reply| reply.status.as_u16()),
        grpc_status = record.grpc_code().map(Code::name),
        duration_ms = millis(record.duration),
        outcome = record.outcome.as_str(),
        error = record.error.as_deref(),
        "{CALL_ENDED}"
    );
}

/// To the microsecond, so that it prints short.
fn millis(duration: Duration) -> f64 {
    (duration.as_secs() as f64 * 1e6 + f64::from(duration.subsec_micros())) / 1e3
}
