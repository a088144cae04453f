//! How a record reads by the HTTP and RPC conventions, for spans and metrics alike.

use std::borrow::Cow;

use super::opentelemetry::{
    KeyValue,
    trace::{SpanRef, Status},
};

use super::attributes::{self, OTHER};
use crate::{
    grammar::{Code, grpc},
    report::{CallOutcome, CallRecord, Reply, RequestOutcome, RequestRecord},
};

type ErrorType = Cow<'static, str>;

pub(super) fn request_error(record: &RequestRecord) -> Option<ErrorType> {
    match (record.outcome, record.reply) {
        (RequestOutcome::Error, Some(_)) => Some("body_error".into()),
        (RequestOutcome::Error | RequestOutcome::Panic, _) | (RequestOutcome::Timeout, None) => {
            Some(record.outcome.as_str().into())
        }
        (_, Some(reply)) if reply.is_server_error() => Some(of_reply(reply)),
        (RequestOutcome::Cancelled, _) => Some(record.outcome.as_str().into()),
        _ => None,
    }
}

/// A call that its caller gave up is no error.
pub(super) fn call_error(record: &CallRecord) -> Option<ErrorType> {
    match record.outcome {
        CallOutcome::Ok => record.reply.filter(|reply| reply.is_error_status()).map(of_reply),
        CallOutcome::Cancelled => None,
        failure => Some(failure.as_str().into()),
    }
}

fn of_reply(reply: Reply) -> ErrorType {
    reply.grpc.map_or_else(|| reply.status.as_str().to_owned().into(), |code| code.name().into())
}

pub(super) fn error_type(error: ErrorType) -> KeyValue {
    KeyValue::new("error.type", error)
}

pub(super) fn status_code(reply: Reply) -> KeyValue {
    KeyValue::new("http.response.status_code", i64::from(reply.status.as_u16()))
}

pub(super) fn end_request(span: &SpanRef<'_>, record: &RequestRecord) {
    if record.protocol.is_grpc() {
        let code = record.grpc_code();
        // Until the service has answered, its path may be any text that a caller made up.
        let is_known = code != Some(Code::UNIMPLEMENTED) && !record.has_non_grpc_reply;
        if !is_known {
            span.update_name(attributes::GRPC);
        }
        end_grpc(span, Some(record.shown_path()), is_known, code);
    } else {
        span.set_attributes(record.reply.map(status_code));
        if record.is_route_late
            && let Some(route) = &record.route
        {
            span.update_name(attributes::span_name(&record.method, Some(route.as_str())));
            span.set_attribute(attributes::route(route));
        }
    }
    let error = request_error(record);
    finish(span, record.outcome.as_str(), error);
}

pub(super) fn end_call(span: &SpanRef<'_>, record: &CallRecord) {
    if record.protocol.is_grpc() {
        end_grpc(span, record.path.as_str(), true, record.grpc_code());
    } else if let Some(reply) = record.reply {
        span.set_attributes(reply.version.and_then(attributes::protocol_version));
        span.set_attribute(status_code(reply));
    }
    let error = call_error(record);
    finish(span, record.outcome.as_str(), error);
}

fn end_grpc(span: &SpanRef<'_>, path: Option<&str>, is_known: bool, code: Option<Code>) {
    match path.and_then(grpc::method) {
        Some(method) if is_known => {
            span.set_attribute(KeyValue::new("rpc.method", method.to_owned()))
        }
        _ => {
            let original = path.map(|path| path.trim_start_matches('/').to_owned());
            span.set_attribute(KeyValue::new("rpc.method", OTHER));
            span.set_attributes(original.map(|path| KeyValue::new("rpc.method_original", path)));
        }
    }
    // Version 1.44 of the conventions has the first name, and renames it to the second after that.
    let names = ["rpc.response.status_code", "rpc.status_code"];
    span.set_attributes(
        code.into_iter().flat_map(|code| names.map(|name| KeyValue::new(name, code.name()))),
    );
}

fn finish(span: &SpanRef<'_>, outcome: &'static str, error: Option<ErrorType>) {
    if outcome != RequestOutcome::Ok.as_str() {
        span.set_attribute(KeyValue::new("hopline.outcome", outcome));
    }
    let Some(error) = error else { return };
    // A caller that leaves is marked, but is not this service's failure.
    let has_failed = error != RequestOutcome::Cancelled.as_str();
    span.set_attribute(error_type(error));
    if has_failed {
        span.set_status(Status::error(""));
    }
}
