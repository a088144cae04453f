//! The application's hooks on the end of a request or a call, and what they see of its record.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::Arc,
    time::Duration,
};

use http::{Method, StatusCode};

use super::{CallRecord, RequestRecord, Value};
use crate::{grammar::Code, message::Route};

type RequestHook = Arc<dyn Fn(&RequestEnd<'_>) + Send + Sync>;
type CallHook = Arc<dyn Fn(&CallEnd<'_>) + Send + Sync>;

#[derive(Clone, Default)]
pub(crate) struct Hooks {
    pub(crate) on_request_end: Vec<RequestHook>,
    pub(crate) on_call_end: Vec<CallHook>,
}

/// A hook's panic has been through the process's panic hook, and goes no further.
impl Hooks {
    pub(crate) fn request_ended(&self, record: &RequestRecord) {
        for hook in &self.on_request_end {
            let _ = catch_unwind(AssertUnwindSafe(|| hook(&RequestEnd(record))));
        }
    }

    pub(crate) fn call_ended(&self, record: &CallRecord) {
        for hook in &self.on_call_end {
            let _ = catch_unwind(AssertUnwindSafe(|| hook(&CallEnd(record))));
        }
    }
}

/// How a request ended, as its access line has it. See
/// [`on_request_end`](crate::OptionsBuilder::on_request_end).
pub struct RequestEnd<'a>(&'a RequestRecord);

impl RequestEnd<'_> {
    /// The method. A caller can make one up, so map it before it becomes a metric's label.
    pub fn method(&self) -> &Method {
        &self.0.method
    }

    /// The pattern that the router matched, such as `/users/{id}`.
    pub fn route(&self) -> Option<&str> {
        self.0.route.as_ref().map(Route::as_str)
    }

    /// The path, or [its template](crate::OptionsBuilder::path_templates).
    pub fn path(&self) -> &str {
        self.0.shown_path()
    }

    /// The status, if a response was started.
    pub fn status(&self) -> Option<StatusCode> {
        self.0.reply.map(|reply| reply.status)
    }

    /// The name of a gRPC request's status, such as `NOT_FOUND`.
    pub fn grpc_status(&self) -> Option<&'static str> {
        self.0.grpc_code().map(Code::name)
    }

    /// The time from its arrival to the end of the response's body.
    pub fn duration(&self) -> Duration {
        self.0.duration
    }

    /// `ok` for a whole response of any status, or else `refused`, `timeout`, `cancelled`, `panic`
    /// or `error`.
    pub fn outcome(&self) -> &'static str {
        self.0.outcome.as_str()
    }

    /// Whether its line is a warning: for a 5xx, or for any outcome but `ok` and `cancelled`.
    pub fn is_failure(&self) -> bool {
        self.0.is_failure()
    }

    /// What was given to [`record_error`](crate::record_error), in words.
    pub fn error(&self) -> Option<&str> {
        self.0.recorded.as_ref()?.error()
    }

    /// What was given to [`record`](crate::record), in the order in which the names first came.
    pub fn values(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.0.recorded.iter().flat_map(|recorded| recorded.values())
    }
}

/// How one attempt at a call ended, as its call line has it. See
/// [`on_call_end`](crate::OptionsBuilder::on_call_end).
pub struct CallEnd<'a>(&'a CallRecord);

impl CallEnd<'_> {
    /// The method.
    pub fn method(&self) -> &Method {
        &self.0.method
    }

    /// The host, if the URI names one.
    pub fn host(&self) -> Option<&str> {
        self.0.server.as_ref().map(|(host, _)| host.as_str())
    }

    /// The port, if the URI names a host.
    pub fn port(&self) -> Option<u16> {
        self.0.server.as_ref().map(|(_, port)| *port)
    }

    /// The path, or [its template](crate::OptionsBuilder::path_templates). A call that gets no ids
    /// has only a template, as has one to an unlisted host under `log_story`.
    pub fn path(&self) -> Option<&str> {
        self.0.path.as_str()
    }

    /// A named client's name.
    pub fn client(&self) -> Option<&str> {
        self.0.client.as_deref()
    }

    /// Its number among the call's retries and redirects, from 1.
    pub fn attempt(&self) -> u32 {
        self.0.attempt
    }

    /// The status, if there was an answer.
    pub fn status(&self) -> Option<StatusCode> {
        self.0.reply.map(|reply| reply.status)
    }

    /// The name of a gRPC call's status, such as `UNAVAILABLE`.
    pub fn grpc_status(&self) -> Option<&'static str> {
        self.0.grpc_code().map(Code::name)
    }

    /// The time to the answer's headers, or under the gRPC layer to its trailers.
    pub fn duration(&self) -> Duration {
        self.0.duration
    }

    /// `ok` for an answer of any status, or else `timeout`, `unreachable`, `cancelled` or `error`.
    pub fn outcome(&self) -> &'static str {
        self.0.outcome.as_str()
    }

    /// Why it got no answer, in words and with no URL.
    pub fn error(&self) -> Option<&str> {
        self.0.error.as_deref()
    }

    /// Whether its line is a warning: for a 5xx, or for any outcome but `ok` and `cancelled`.
    pub fn is_failure(&self) -> bool {
        self.0.is_failure()
    }
}

debug_as_name!(RequestEnd<'a>);
debug_as_name!(CallEnd<'a>);
