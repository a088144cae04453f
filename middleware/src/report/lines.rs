//! The access line and the call line, as ordinary `tracing` events.

use std::time::Duration;

use tracing::Span;

use crate::{
    grammar::Code,
    message::Route,
    report::{CallOutcome, CallRecord, Reply, RequestOutcome, RequestRecord, log_span},
};

pub(crate) const ACCESS: &str = "hopline::access";
pub(crate) const CALL: &str = "hopline::call";

/// Tells these lines from an application's that borrows their target.
#[cfg(feature = "logs")]
pub(crate) const MODULE: &str = module_path!();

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

pub(crate) fn access(record: &RequestRecord, parent: &Span) {
    let has_failed = !matches!(record.outcome, RequestOutcome::Ok | RequestOutcome::Cancelled);
    line!(
        ACCESS,
        has_failed || record.reply.is_some_and(Reply::is_server_error),
        parent: parent,
        method = record.method.as_str(),
        route = record.route.as_ref().map(Route::as_str),
        path = record.shown_path(),
        status = record.reply.map(|reply| reply.status.as_u16()),
        grpc_status = record.grpc_code().map(Code::name),
        duration_ms = millis(record.duration),
        outcome = record.outcome.as_str(),
        reason = record.refusal.as_ref().map(ToString::to_string),
        "request ended"
    );
}

/// It names no parent: a layer that has filtered a named one out would show no span at all.
pub(crate) fn call(record: &CallRecord) {
    let has_failed = !matches!(record.outcome, CallOutcome::Ok | CallOutcome::Cancelled);
    line!(
        CALL,
        has_failed || record.reply.is_some_and(Reply::is_server_error),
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
        "call ended"
    );
}

/// To the microsecond, so that it prints short.
fn millis(duration: Duration) -> f64 {
    (duration.as_secs() as f64 * 1e6 + f64::from(duration.subsec_micros())) / 1e3
}
