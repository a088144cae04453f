//! The responses that the layer gives itself.

use std::{fmt, sync::Arc};

use bytes::Bytes;
use http::{HeaderValue, Response, StatusCode, header::CONTENT_TYPE};

use crate::{
    Id, InvalidValue,
    grammar::{grpc, json},
};

/// Why the layer answered a request itself. `Display` gives the message.
///
/// It is in the extensions of that response, where outer layers can read it.
///
/// A `POST` with a gRPC or gRPC-Web content type always gets a gRPC status, with the text as its
/// message. tonic runs a timer of its own on `grpc-timeout`, and when that fires first, the caller sees
/// `CANCELLED`.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Refusal {
    /// A required header is missing, or in strict mode a value is invalid: 400.
    InvalidHeader(InvalidValue),
    /// `hop-depth` has reached its limit: 508.
    #[non_exhaustive]
    CallLoop {
        /// The depth that the request arrived with.
        depth: u32,
        /// This service's limit.
        max_depth: u32,
    },
    /// The request arrived with no time left, and its handler did not run: 504.
    NoTimeLeft,
    /// The deadline passed while the handler ran, and the handler was dropped: 504.
    DeadlinePassed,
}

/// The body of a [`Refusal`].
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum RefusalFormat {
    /// One line of plain text.
    #[default]
    Text,
    /// `application/problem+json` by RFC 9457, with a `request_id` member.
    ///
    /// ```json
    /// {"title":"Bad Request","status":400,"detail":"header `hop` is not a decimal number","request_id":"r-1"}
    /// ```
    Problem,
}

type Hook = Arc<dyn Fn(&Refusal, Option<&Id>) -> Response<Bytes> + Send + Sync>;

#[derive(Clone)]
pub(crate) enum Renderer {
    Format(RefusalFormat),
    Hook(Hook),
}

impl Default for Renderer {
    fn default() -> Self {
        Self::Format(RefusalFormat::default())
    }
}

impl Renderer {
    pub(crate) fn render(&self, refusal: &Refusal, request_id: Option<&Id>) -> Response<Bytes> {
        let mut response = match self {
            Self::Format(RefusalFormat::Text) => {
                typed("text/plain; charset=utf-8", format!("{refusal}\n").into())
            }
            Self::Format(RefusalFormat::Problem) => {
                typed("application/problem+json", refusal.to_problem(request_id))
            }
            Self::Hook(render) => render(refusal, request_id),
        };
        if response.status().as_u16() < 400 {
            *response.status_mut() = refusal.status();
        }
        response
    }
}

fn typed(content_type: &'static str, body: Bytes) -> Response<Bytes> {
    let mut response = Response::new(body);
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    response
}

impl Refusal {
    /// The status that an HTTP caller gets.
    pub fn status(&self) -> StatusCode {
        match self {
            Self::InvalidHeader(_) => StatusCode::BAD_REQUEST,
            Self::CallLoop { .. } => StatusCode::LOOP_DETECTED,
            Self::NoTimeLeft | Self::DeadlinePassed => StatusCode::GATEWAY_TIMEOUT,
        }
    }

    /// With no `type`, which then means that the status says it all.
    fn to_problem(&self, request_id: Option<&Id>) -> Bytes {
        let status = self.status();
        let title = status.canonical_reason().unwrap_or_default();
        let start = format!(r#"{{"title":"{title}","status":{},"detail":"#, status.as_u16());
        let mut body = start.into_bytes();
        json::push_string(&mut body, self.to_string().as_bytes());
        if let Some(id) = request_id {
            body.extend(br#","request_id":"#);
            json::push_string(&mut body, id.value().as_bytes());
        }
        body.push(b'}');
        body.into()
    }

    pub(crate) fn to_grpc(&self, content_type: HeaderValue) -> Response<Bytes> {
        let code = match self {
            Self::InvalidHeader(_) => grpc::Code::INVALID_ARGUMENT,
            // The code that tells a gRPC client not to try again.
            Self::CallLoop { .. } => grpc::Code::FAILED_PRECONDITION,
            Self::NoTimeLeft | Self::DeadlinePassed => grpc::Code::DEADLINE_EXCEEDED,
        };
        grpc::failure(code, &self.to_string(), content_type)
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::InvalidHeader(problem) => problem.fmt(f),
            Self::CallLoop { depth, max_depth } => {
                write!(f, "call loop: hop-depth {depth} is at or past max-depth {max_depth}")
            }
            Self::NoTimeLeft => f.write_str("the request arrived with no time left"),
            Self::DeadlinePassed => {
                f.write_str("the request's deadline passed before its response started")
            }
        }
    }
}
