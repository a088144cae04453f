//! The responses that the layer gives itself.

use std::{fmt, pin::Pin, task};

use bytes::Bytes;
use http::{HeaderValue, Method, Response, StatusCode, header::CONTENT_TYPE};
use tokio::time::{Instant, Sleep};

use crate::{
    Context, InvalidValue,
    wire::{Head, deadline},
};

pub(super) enum Refusal {
    Invalid(InvalidValue),
    TooDeep { depth: u32, max_depth: u32 },
    NoTimeLeft,
    RanOut,
}

impl Refusal {
    pub(super) fn status(&self) -> StatusCode {
        match self {
            Self::Invalid(_) => StatusCode::BAD_REQUEST,
            Self::TooDeep { .. } => StatusCode::LOOP_DETECTED,
            Self::NoTimeLeft | Self::RanOut => StatusCode::GATEWAY_TIMEOUT,
        }
    }

    fn grpc_status(&self) -> u16 {
        const INVALID_ARGUMENT: u16 = 3;
        const DEADLINE_EXCEEDED: u16 = 4;
        // The code that tells a gRPC client not to try again.
        const FAILED_PRECONDITION: u16 = 9;
        match self {
            Self::Invalid(_) => INVALID_ARGUMENT,
            Self::TooDeep { .. } => FAILED_PRECONDITION,
            Self::NoTimeLeft | Self::RanOut => DEADLINE_EXCEEDED,
        }
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Invalid(problem) => problem.fmt(f),
            Self::TooDeep { depth, max_depth } => {
                write!(f, "call loop: hop-depth {depth} is at or past max-depth {max_depth}")
            }
            Self::NoTimeLeft => f.write_str("the request arrived with no time left"),
            Self::RanOut => {
                f.write_str("the request's deadline passed before its response started")
            }
        }
    }
}

/// Watches a request that is refused, or that may yet be.
pub(super) struct Guard {
    refusal: Option<Refusal>,
    timer: Option<Pin<Box<Sleep>>>,
    grpc_content_type: Option<HeaderValue>,
    is_connect: bool,
}

impl Guard {
    pub(super) fn new(
        context: &Context,
        refusal: Option<Refusal>,
        head: &Head<'_>,
    ) -> Option<Box<Self>> {
        (refusal.is_some() || context.deadline().is_some()).then(|| {
            Box::new(Self {
                refusal,
                timer: None,
                grpc_content_type: deadline::grpc_content_type(head.headers).cloned(),
                is_connect: head.method == Method::CONNECT,
            })
        })
    }

    pub(super) fn has_refused(&self) -> bool {
        self.refusal.is_some()
    }

    /// It reads the clock and not the timer, so that a call that fails at the deadline cannot
    /// answer in place of the 504.
    pub(super) fn refusal(&mut self, context: &Context) -> Option<Refusal> {
        let has_run_out = || context.deadline().is_some_and(|deadline| Instant::now() >= deadline);
        self.refusal.take().or_else(|| has_run_out().then_some(Refusal::RanOut))
    }

    /// A request that never waits never needs a timer.
    pub(super) fn wake_at_deadline(&mut self, context: &Context, cx: &mut task::Context<'_>) {
        let Some(deadline) = context.deadline() else { return };
        let timer = self.timer.get_or_insert_with(|| Box::pin(tokio::time::sleep_until(deadline)));
        if timer.as_mut().poll(cx).is_ready() {
            cx.waker().wake_by_ref();
        }
    }

    /// Whether the connection now carries another protocol, such as a WebSocket.
    pub(super) fn is_upgrade(&self, status: StatusCode) -> bool {
        status == StatusCode::SWITCHING_PROTOCOLS || self.is_connect && status.is_success()
    }

    #[cold]
    pub(super) fn refuse(&self, context: &Context, refusal: &Refusal) -> Response<Option<Bytes>> {
        let status = refusal.status();
        context
            .settings()
            .warnings
            .warn(status.as_str(), format_args!("answered {status}: {refusal}"));

        let mut response = Response::new(None);
        let content_type = match &self.grpc_content_type {
            Some(grpc) => {
                let headers = response.headers_mut();
                headers.insert("grpc-status", refusal.grpc_status().into());
                if let Ok(message) = refusal.to_string().replace('%', "%25").try_into() {
                    headers.insert("grpc-message", message);
                }
                grpc.clone()
            }
            None => {
                *response.status_mut() = status;
                *response.body_mut() = Some(format!("{refusal}\n").into());
                HeaderValue::from_static("text/plain; charset=utf-8")
            }
        };
        response.headers_mut().insert(CONTENT_TYPE, content_type);
        response
    }
}
