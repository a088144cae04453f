//! The client side as a tower layer, for hyper and its kind.

use std::{
    error::Error,
    mem,
    pin::Pin,
    task::{self, Poll, ready},
};

use http::{Request, Response};
use pin_project_lite::pin_project;
use tower_layer::Layer;
use tower_service::Service;

use super::{NoPropagation, attempt::Attempt, causes, outgoing};
use crate::{
    Context, DeadlineExceeded,
    grammar::Code,
    message::{Call, Handled},
    report::Reply,
    waiting::{Alarm, Gate},
};

pub(super) type BoxError = Box<dyn Error + Send + Sync>;

/// Propagates the context on the calls of a tower client, such as hyper's. For a tonic channel,
/// [`grpc::ClientLayer`](crate::grpc::ClientLayer) does more.
///
/// The context is the one in the request's extensions, or else the current one. Put the layer
/// beneath any that retries or follows redirects, so that it sees each attempt, and above a
/// `tower::buffer`, whose worker has no context. Errors are boxed, since
/// a call may end in [`DeadlineExceeded`].
///
/// This layer and the gRPC one wait for readiness until the current context's deadline, and not that of
/// a context in the call's extensions. A buffer beneath them holds calls whose `hop-timeout-ms` is
/// already written.
///
/// tower-http's `FollowRedirect` drops extensions at another origin. If calls opt out, give it
/// `FilterCredentials::new().allow_extension::<NoPropagation>()`.
///
/// ```
/// use hopline::{ClientLayer, Context};
/// use http::{Request, Response};
/// use tower::{ServiceBuilder, ServiceExt};
///
/// # #[tokio::main] async fn main() -> Result<(), tower::BoxError> {
/// let client = ServiceBuilder::new().layer(ClientLayer::new()).service_fn(|call: Request<()>| async move {
///     assert!(call.headers().contains_key("request-id"));
///     Response::builder().header("hop", 2).body(())
/// });
///
/// let context = Context::new();
/// context.bind(client.oneshot(Request::get("http://orders/").body(())?)).await?;
/// assert_eq!(context.hop(), 2);
/// # Ok(()) }
/// ```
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
        ClientService { gate: Gate::new(inner) }
    }
}

/// The service that [`ClientLayer`] makes.
#[derive(Debug, Clone)]
pub struct ClientService<S> {
    pub(super) gate: Gate<S>,
}

impl<S> ClientService<S> {
    inner_service_accessors!(gate.inner);
}

impl<S, ReqBody, ResBody> Service<Request<ReqBody>> for ClientService<S>
where
    S: Service<Request<ReqBody>, Response = Response<ResBody>>,
    S::Error: Into<BoxError>,
{
    type Response = Response<ResBody>;
    type Error = BoxError;
    type Future = CallFuture<S::Future>;

    fn poll_ready(&mut self, cx: &mut task::Context<'_>) -> Poll<Result<(), BoxError>> {
        self.gate.poll_ready(cx, |_| Context::current()?.deadline()).map_err(Into::into)
    }

    fn call(&mut self, request: Request<ReqBody>) -> Self::Future {
        self.start(request, None)
    }
}

impl<S> ClientService<S> {
    pub(super) fn start<B>(
        &mut self,
        mut request: Request<B>,
        code_at_deadline: Option<Code>,
    ) -> CallFuture<S::Future>
    where
        S: Service<Request<B>>,
    {
        let has_given_up = self.gate.take_wait().has_given_up;
        let (inner, attempt) = match begin(&mut request, code_at_deadline) {
            Ok(attempt) if !has_given_up => (Some(self.gate.inner.call(request)), attempt),
            unsent => {
                self.gate.release();
                (None, unsent.ok().flatten())
            }
        };
        CallFuture { inner, attempt, alarm: Alarm::default() }
    }
}

/// There is no attempt outside a context, nor where a layer further out has begun one.
fn begin<B>(
    request: &mut Request<B>,
    code_at_deadline: Option<Code>,
) -> Result<Option<Attempt>, DeadlineExceeded> {
    // Removed, or a service in this process would take the call for the same visit.
    let given = request.extensions_mut().remove();
    let Some(context) = Context::given_or_current(given.as_ref()) else { return Ok(None) };
    let is_handled = request.extensions_mut().insert(Handled).is_some();
    let mut headers = mem::take(request.headers_mut());
    let opted_out = request.extensions().get::<NoPropagation>().is_some();
    let call = Call {
        opted_out,
        code_at_deadline,
        ..Call::new(request.method(), request.uri(), &headers)
    };
    let attempt = if is_handled {
        outgoing::withhold_if_unlisted(&context, &call, &mut headers);
        Ok(None)
    } else {
        Attempt::begin(context, &call, &mut headers).map(Some)
    };
    *request.headers_mut() = headers;
    attempt
}

pin_project! {
    /// The future of [`ClientService`].
    pub struct CallFuture<F> {
        // `None` if there was no time left to make the call.
        #[pin]
        inner: Option<F>,
        attempt: Option<Attempt>,
        alarm: Alarm,
    }
}

impl<F, B, E> Future for CallFuture<F>
where
    F: Future<Output = Result<Response<B>, E>>,
    E: Into<BoxError>,
{
    type Output = Result<Response<B>, BoxError>;

    fn poll(self: Pin<&mut Self>, cx: &mut task::Context<'_>) -> Poll<Self::Output> {
        self.poll_answer(cx).map_ok(|(answer, _)| answer)
    }
}

/// An answer, and its attempt, which ends when it is dropped.
type Answered<B> = (Response<B>, Option<Attempt>);

impl<F, B, E> CallFuture<F>
where
    F: Future<Output = Result<Response<B>, E>>,
    E: Into<BoxError>,
{
    pub(super) fn poll_answer(
        self: Pin<&mut Self>,
        cx: &mut task::Context<'_>,
    ) -> Poll<Result<Answered<B>, BoxError>> {
        let mut this = self.project();
        let deadline = this.attempt.as_ref().and_then(|attempt| attempt.context().deadline());
        if this.alarm.has_passed(deadline, cx) {
            this.inner.set(None);
        }
        let result = match this.inner.as_pin_mut() {
            Some(inner) => ready!(inner.poll(cx)).map_err(Into::into),
            None => Err(DeadlineExceeded.into()),
        };
        let mut attempt = this.attempt.take();
        Poll::Ready(match result {
            Ok(answer) => {
                if let Some(attempt) = &mut attempt {
                    attempt.answered(Reply::of(&answer), answer.headers());
                }
                Ok((answer, attempt))
            }
            Err(error) => {
                if let Some(attempt) = &mut attempt {
                    attempt.failed(causes::outcome(&*error), Some(&*error));
                }
                Err(error)
            }
        })
    }
}

debug_as_name!(CallFuture<F>);
