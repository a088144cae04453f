//! The client side for gRPC. A tonic server takes the usual [`PropagationLayer`](crate::PropagationLayer).
//!
//! A gRPC call's status comes after its body, so this [`ClientLayer`] wraps the answer's body,
//! which [the plain one](crate::ClientLayer) cannot do. A call then ends with its trailers in its
//! line, its span and the call tree. One that reaches the deadline is `DEADLINE_EXCEEDED`. One that
//! gets no status from its callee shows the status that tonic gives it, or none if that is not certain:
//!
//! | the call | `grpc_status` |
//! |---|---|
//! | fails in tonic's connector, or at the endpoint's `connect_timeout` | `UNAVAILABLE` |
//! | reaches the endpoint's `timeout`, or is dropped | `CANCELLED` |
//! | reaches the deadline, under the gRPC layer | `DEADLINE_EXCEEDED` |
//! | gets a proxy's page, under the gRPC layer | `INTERNAL`, or for an empty one the code for its HTTP status |
//! | is reset before its headers | the code for the reset's reason, with the feature `reqwest` |
//! | fails in any other way, as in its body | none; `outcome` and `error` tell |
//!
//! The rows that name no layer hold for both. The plain one propagates the ids on a tonic channel
//! too, but tonic reads its error at the deadline as `UNKNOWN`.
//!
//! hopline does not see a message that tonic fails to decode. And tonic without its feature `server`
//! calls a reset `UNKNOWN`.
//!
//! ```
//! use http::{Request, Response};
//! use tower::{ServiceBuilder, ServiceExt};
//!
//! # #[tokio::main] async fn main() -> Result<(), tower::BoxError> {
//! // With tonic: `MyClient::with_origin(ClientLayer::new().layer(channel), uri)`.
//! let channel = ServiceBuilder::new()
//!     .layer(hopline::grpc::ClientLayer::new())
//!     .service_fn(async |_: Request<()>| Response::builder().body(String::new()));
//!
//! let call = Request::post("http://orders/a.B/C").header("content-type", "application/grpc");
//! let too_late = hopline::Context::new().with_deadline(std::time::Duration::ZERO);
//! let answer = too_late.bind(channel.oneshot(call.body(())?)).await?;
//! assert_eq!(answer.headers()["grpc-status"], "4");
//! # Ok(()) }
//! ```

mod body;

use std::{
    pin::Pin,
    task::{self, Poll, ready},
};

use http::{HeaderValue, Request, Response};
use pin_project_lite::pin_project;
use tower_layer::Layer;
use tower_service::Service;

pub use body::AnswerBody;

use super::tower::{self, BoxError};
use crate::{
    DeadlineExceeded,
    grammar::{Code, Protocol, grpc},
};

/// Propagates the context on the calls of a gRPC channel, by the rules of
/// [the plain layer](crate::ClientLayer).
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ClientLayer;

impl ClientLayer {
    /// Makes the layer. It takes its options from each call's context.
    pub fn new() -> Self {
        Self
    }
}

impl<S> Layer<S> for ClientLayer {
    type Service = ClientService<S>;

    fn layer(&self, inner: S) -> ClientService<S> {
        ClientService { plain: tower::ClientLayer::new().layer(inner) }
    }
}

/// The service that [`ClientLayer`] makes.
#[derive(Debug, Clone)]
pub struct ClientService<S> {
    plain: tower::ClientService<S>,
}

impl<S> ClientService<S> {
    inner_service_accessors!(plain.gate.inner);
}

impl<S, ReqBody, ResBody> Service<Request<ReqBody>> for ClientService<S>
where
    S: Service<Request<ReqBody>, Response = Response<ResBody>>,
    S::Error: Into<BoxError>,
{
    type Response = Response<AnswerBody<ResBody>>;
    type Error = BoxError;
    type Future = CallFuture<S::Future>;

    fn poll_ready(&mut self, cx: &mut task::Context<'_>) -> Poll<Result<(), BoxError>> {
        self.plain.poll_ready(cx)
    }

    fn call(&mut self, request: Request<ReqBody>) -> Self::Future {
        let protocol = Protocol::of(request.method(), request.headers());
        let content_type = protocol.content_type(request.headers());
        let inner = self.plain.start(request, Some(Code::DEADLINE_EXCEEDED));
        CallFuture { inner, protocol, content_type }
    }
}

pin_project! {
    /// The future of [`ClientService`].
    pub struct CallFuture<F> {
        #[pin]
        inner: tower::CallFuture<F>,
        protocol: Protocol,
        // `None` if the call is not gRPC after all.
        content_type: Option<HeaderValue>,
    }
}

impl<F, B, E> Future for CallFuture<F>
where
    F: Future<Output = Result<Response<B>, E>>,
    E: Into<BoxError>,
{
    type Output = Result<Response<AnswerBody<B>>, BoxError>;

    fn poll(self: Pin<&mut Self>, cx: &mut task::Context<'_>) -> Poll<Self::Output> {
        let this = self.project();
        let (answer, attempt) = match ready!(this.inner.poll_answer(cx)) {
            Ok(answered) => answered,
            Err(error) => {
                return Poll::Ready(match this.content_type.take() {
                    Some(grpc) if error.is::<DeadlineExceeded>() => {
                        Ok(grpc::failure(Code::DEADLINE_EXCEEDED, &error.to_string(), grpc))
                    }
                    _ => Err(error),
                });
            }
        };
        let (head, body) = answer.into_parts();
        let body = AnswerBody::new(body, &head, *this.protocol, attempt);
        Poll::Ready(Ok(Response::from_parts(head, body)))
    }
}

debug_as_name!(CallFuture<F>);
