//! The layer and its service.

use std::task::{self, Poll};

use http::{Request, Response};
use tower_layer::Layer;
use tower_service::Service;

use super::{ResponseBody, ResponseFuture, admit::admit};
use crate::{Options, waiting::Gate};

/// Gives each request a [`Context`](crate::Context), and writes that on the response.
///
/// Put it outside the layers whose responses and log lines should carry the ids.
///
/// It takes any `http::Request<B>`. The inner service's response body has to yield `Bytes`. An `Err`
/// from the inner service passes through, since there is no response to write on.
///
/// It leaves the request's own headers as it read them: one valid value for each name, with a generated
/// request id among them.
///
/// # A second layer
///
/// If it stands twice on a request's path, the outer one counts the visit and its options apply. An
/// inner one with other options warns.
///
/// Inside a response cache, it marks the `session-id` and the returned fields that a handler put on the
/// response, so that the outer layer drops them from a cached one.
///
/// Behind a `tower::buffer`, the second one also makes the context current on the buffer's task. The
/// span of a request that was abandoned in the buffer can then end sooner.
///
/// # Limits and buffers in one `ServiceBuilder`
///
/// A concurrency limit, a rate limit or a buffer makes a request wait in `poll_ready`. If one
/// `ServiceBuilder` puts it inside this layer, the layer has not seen the request yet. The wait counts
/// in the deadline, the access line, the histogram and the call tree, but:
///
/// - It ends, with a 504, only at the service's longest deadline. If the caller's or the route's
///   passed earlier, the request is refused after the wait, and its handler does not run.
/// - It is not part of the span's duration.
/// - A request whose caller leaves during the wait has no line.
/// - A second layer with a shorter deadline than the first ends the wait at its own.
///
/// `poll_ready` does not say whose wait it is. So the layer times a wait only on a clone that was
/// never called, as axum, hyper and tonic make for each request. On a handle that is used again, as
/// behind a `tower::buffer`, the time starts at `call`: put the layer outside the buffer. If you give
/// up a fresh clone's first wait and keep the clone, as a buffer may, its next request has that wait.
///
/// None of this applies if you add each layer with its own `Router::layer`.
///
/// # A permit that is kept
///
/// If a hopline service has never been cloned, then after a refusal or a call past its deadline it
/// keeps a limit's permit for its next request. axum, hyper and tonic clone it for each request.
#[derive(Debug, Clone, Default)]
pub struct PropagationLayer {
    options: Options,
}

impl PropagationLayer {
    /// A layer with the default options.
    pub fn new() -> Self {
        Self::default()
    }

    /// A layer with the default options and [`log_story`](crate::OptionsBuilder::log_story): a line
    /// for each request and each call, linked so that `hopline show` can tell a request's story.
    pub fn logged() -> Self {
        Self { options: Options::logged() }
    }

    /// A layer with these options. Calls made during its requests follow them too.
    pub fn with_options(options: Options) -> Self {
        Self { options }
    }
}

impl<S> Layer<S> for PropagationLayer {
    type Service = Propagation<S>;

    fn layer(&self, inner: S) -> Propagation<S> {
        Propagation { gate: Gate::new(inner), options: self.options.clone() }
    }
}

/// The service that [`PropagationLayer`] makes.
#[derive(Debug, Clone)]
pub struct Propagation<S> {
    gate: Gate<S>,
    options: Options,
}

impl<S> Propagation<S> {
    inner_service_accessors!(gate.inner);
}

impl<S, ReqBody, ResBody> Service<Request<ReqBody>> for Propagation<S>
where
    S: Service<Request<ReqBody>, Response = Response<ResBody>>,
{
    type Response = Response<ResponseBody<ResBody>>;
    type Error = S::Error;
    type Future = ResponseFuture<S::Future>;

    fn poll_ready(&mut self, cx: &mut task::Context<'_>) -> Poll<Result<(), S::Error>> {
        self.gate.poll_ready(cx, |since| self.options.0.chain.deadline.latest(since?))
    }

    fn call(&mut self, mut request: Request<ReqBody>) -> Self::Future {
        let mut visit = admit(&self.options, self.gate.take_wait(), &mut request);
        if visit.is_refused() {
            self.gate.release();
            return ResponseFuture::new(None, visit);
        }
        let inner = visit.run(|| self.gate.inner.call(request));
        ResponseFuture::new(Some(inner), visit)
    }
}
