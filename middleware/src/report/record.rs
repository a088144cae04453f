//! How a request ended. Whatever reports on one reads its record, so no two disagree.

// Only a tracer reads every part.
#![cfg_attr(not(feature = "_opentelemetry"), allow(dead_code))]

use std::{net::IpAddr, sync::Arc, time::Duration};

use http::{
    HeaderValue, Method, Response, StatusCode, Version, header::USER_AGENT, uri::PathAndQuery,
};

use super::Recorded;
use crate::{
    grammar::{Code, Pattern, Protocol},
    message::{Head, Refusal, Route, Site},
};

/// The head of a response, or of a call's answer.
#[derive(Clone, Copy)]
pub(crate) struct Reply {
    pub(crate) status: StatusCode,
    pub(crate) version: Option<Version>,
    /// From the headers, or later from the trailers.
    pub(crate) grpc: Option<Code>,
}

impl Reply {
    pub(crate) fn new(status: StatusCode, version: Option<Version>) -> Self {
        Self { status, version, grpc: None }
    }

    pub(crate) fn of<B>(response: &Response<B>) -> Self {
        Self::new(response.status(), Some(response.version()))
    }

    /// The status, or in place of gRPC's 200 the one that its code stands for.
    pub(crate) fn effective_status(self) -> StatusCode {
        match self.grpc {
            Some(code) if self.status == StatusCode::OK => code.http_status(),
            _ => self.status,
        }
    }

    pub(crate) fn is_error_status(self) -> bool {
        self.effective_status().as_u16() >= 400
    }

    pub(crate) fn is_server_error(self) -> bool {
        self.effective_status().is_server_error()
    }
}

/// What `access-log-details` tells of the caller.
pub(crate) struct CallerDetails {
    pub(crate) address: Option<IpAddr>,
    pub(crate) user_agent: Option<HeaderValue>,
}

impl CallerDetails {
    pub(crate) fn of(head: &Head<'_>) -> Self {
        Self { address: head.client_address(), user_agent: head.headers.get(USER_AGENT).cloned() }
    }
}

pub(crate) struct RequestRecord {
    pub(crate) method: Method,
    path: Option<PathAndQuery>,
    template: Option<Arc<Pattern>>,
    pub(crate) route: Option<Route>,
    /// The route was not known on arrival, but a second layer further in saw it.
    pub(crate) is_route_late: bool,
    pub(crate) version: Version,
    pub(crate) is_https: bool,
    pub(crate) protocol: Protocol,
    /// A gRPC request got a response of another content type.
    pub(crate) has_non_grpc_reply: bool,
    pub(crate) refusal: Option<Box<Refusal>>,
    pub(crate) reply: Option<Reply>,
    /// Of the body, as far as it has passed the layer.
    pub(crate) response_bytes: u64,
    /// Until the end of the response's body.
    pub(crate) duration: Duration,
    pub(crate) outcome: RequestOutcome,
    pub(crate) recorded: Option<Box<Recorded>>,
    pub(crate) details: Option<Box<CallerDetails>>,
    /// For a layout whose access line has the whole URL.
    #[cfg_attr(not(feature = "logs"), allow(dead_code))]
    pub(crate) site: Option<Site>,
}

impl RequestRecord {
    pub(crate) fn begin(head: &Head<'_>, has_details: bool) -> Self {
        Self {
            method: head.method.clone(),
            path: head.original_uri().path_and_query().cloned(),
            template: head.template.cloned(),
            route: head.route(),
            is_route_late: false,
            version: head.version,
            is_https: head.is_https(),
            protocol: head.protocol(),
            has_non_grpc_reply: false,
            refusal: None,
            reply: None,
            response_bytes: 0,
            duration: Duration::ZERO,
            outcome: RequestOutcome::Cancelled,
            recorded: None,
            details: if has_details { Some(CallerDetails::of(head).into()) } else { None },
            site: head.site(),
        }
    }

    /// The path, or the template that stands for it.
    pub(crate) fn shown_path(&self) -> &str {
        match &self.template {
            Some(template) => template.text(),
            None => self.path.as_ref().map_or("", PathAndQuery::path),
        }
    }

    pub(crate) fn values_left_out(&self) -> Option<u64> {
        self.recorded.as_ref().map(|recorded| recorded.left_out).filter(|count| *count > 0)
    }

    pub(crate) fn take_late_route(&mut self, route: Route) {
        self.route = Some(route.under(self.template.as_ref()));
        self.is_route_late = true;
    }

    /// Whether the connection now carries another protocol, such as a WebSocket.
    pub(crate) fn is_upgraded(&self) -> bool {
        self.reply.is_some_and(|Reply { status, .. }| {
            status == StatusCode::SWITCHING_PROTOCOLS
                || self.method == Method::CONNECT && status.is_success()
        })
    }

    /// Whether its line is a warning.
    pub(crate) fn is_failure(&self) -> bool {
        !matches!(self.outcome, RequestOutcome::Ok | RequestOutcome::Cancelled)
            || self.reply.is_some_and(Reply::is_server_error)
    }

    /// The code that was sent, or the one for a call that ended without.
    pub(crate) fn grpc_code(&self) -> Option<Code> {
        let unsent = match self.outcome {
            _ if !self.protocol.is_grpc() => None,
            RequestOutcome::Cancelled => Some(Code::CANCELLED),
            RequestOutcome::Panic | RequestOutcome::Error => Some(Code::INTERNAL),
            RequestOutcome::Timeout => Some(Code::DEADLINE_EXCEEDED),
            RequestOutcome::Ok | RequestOutcome::Refused => None,
        };
        self.reply.and_then(|reply| reply.grpc).or(unsent)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum RequestOutcome {
    /// A whole response, of any status.
    Ok,
    Refused,
    Timeout,
    /// The caller left, before or during the body.
    Cancelled,
    Panic,
    /// The inner service or its body gave an `Err`, or the body did not have its stated length.
    Error,
}

impl RequestOutcome {
    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Refused => "refused",
            Self::Timeout => "timeout",
            Self::Cancelled => "cancelled",
            Self::Panic => "panic",
            Self::Error => "error",
        }
    }
}
