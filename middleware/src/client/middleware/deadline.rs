//! Ending a reqwest call at the request's deadline.
//!
//! reqwest's own time-out would replace a shorter one of the client's, and would cut a body that
//! the response relays. So the timer is ours.

use std::{
    io, mem,
    pin::{Pin, pin},
    task::{self, Poll, Waker},
};

use bytes::Bytes;
use http_body::{Body, Frame, SizeHint};
use pin_project_lite::pin_project;
use tokio::time::Instant;

use super::reqwest::{self, Request, Response, ResponseBuilderExt, Url};
use crate::{Context, DeadlineExceeded, waiting::Alarm};

type BoxError = Box<dyn std::error::Error + Send + Sync>;

pin_project! {
    /// A call that fails at its deadline, if it has one.
    pub(crate) struct Within<F> {
        // `None` once there is no time left.
        #[pin]
        call: Option<F>,
        limit: Option<Box<Limit>>,
    }
}

struct Limit {
    at: Instant,
    /// For the error.
    url: Url,
    alarm: Alarm,
}

impl Limit {
    fn new(at: Instant, request: &Request) -> Box<Self> {
        Box::new(Self { at, url: request.url().clone(), alarm: Alarm::default() })
    }
}

impl<F> Within<F> {
    pub(crate) fn new(
        deadline: Option<Instant>,
        request: Request,
        run: impl FnOnce(Request) -> F,
    ) -> Self {
        let limit = deadline.map(|at| Limit::new(at, &request));
        Self { call: Some(run(request)), limit }
    }

    /// Fails at once, and sends nothing.
    pub(crate) fn too_late(request: &Request) -> Self {
        Self { call: None, limit: Some(Limit::new(Instant::now(), request)) }
    }
}

impl<F: Future<Output = Result<Response, E>>, E: From<reqwest::Error>> Future for Within<F> {
    type Output = F::Output;

    fn poll(self: Pin<&mut Self>, cx: &mut task::Context<'_>) -> Poll<F::Output> {
        let mut this = self.project();
        if let Some(call) = this.call.as_mut().as_pin_mut()
            && let Poll::Ready(result) = call.poll(cx)
        {
            return Poll::Ready(result);
        }
        let Some(Limit { at, url, alarm }) = this.limit.as_deref_mut() else {
            return Poll::Pending;
        };
        if this.call.is_some() && !alarm.has_passed(Some(*at), cx) {
            return Poll::Pending;
        }
        this.call.set(None);
        Poll::Ready(Err(exceeded(url.clone()).into()))
    }
}

/// An error with the call's URL, for which `is_timeout` holds, caused by [`DeadlineExceeded`].
///
/// reqwest has no constructor for one, but makes it from a body that fails. Its own time-outs are
/// of the request kind. Without a socket, that kind takes a cause of ours only from a connector,
/// and `is_connect` would then tell callers that a call which may have arrived is safe to repeat.
fn exceeded(url: Url) -> reqwest::Error {
    let body = pin!(reqwest::Body::wrap(CoveredBody::default()));
    match body.poll_frame(&mut task::Context::from_waker(Waker::noop())) {
        Poll::Ready(Some(Err(error))) => error.with_url(url),
        _ => unreachable!("a body that has timed out fails at once"),
    }
}

/// Has an answer's body fail if it stalls past the deadline.
pub(crate) fn cover_body(context: &Context, answer: &mut Response) {
    if context.deadline().is_none() || answer.content_length() == Some(0) {
        return;
    }
    let url = answer.url().clone();
    let context = Some(context.clone());
    let cover = |inner| CoveredBody { inner: Some(inner), context, alarm: Alarm::default() };
    let taken = mem::replace(answer, http::Response::new("").into());
    *answer = at_url(http::Response::from(taken).map(cover).map(reqwest::Body::wrap), url);
}

/// An answer that came from this URL. Redirects and the list of destinations go by that.
pub(crate) fn at_url(mut answer: http::Response<impl Into<reqwest::Body>>, url: Url) -> Response {
    let with_url = http::Response::builder().url(url).body(()).unwrap_or_default();
    answer.extensions_mut().extend(with_url.into_parts().0.extensions);
    answer.into()
}

#[derive(Default)]
struct CoveredBody {
    /// `None` once it has timed out.
    inner: Option<reqwest::Body>,
    /// `None` once the body has ended, since the application may keep that.
    context: Option<Context>,
    alarm: Alarm,
}

impl Body for CoveredBody {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut task::Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        let Self { inner, context, alarm } = &mut *self;
        if let Some(body) = inner {
            let polled = Pin::new(body).poll_frame(cx).map_err(Into::into);
            if matches!(polled, Poll::Ready(None)) {
                *context = None;
            }
            if polled.is_ready() || !context.as_ref().is_some_and(|it| it.cuts_body(alarm, cx)) {
                return polled;
            }
        }
        *inner = None;
        // reqwest's `is_timeout` looks for this kind among an error's causes.
        Poll::Ready(Some(Err(io::Error::new(io::ErrorKind::TimedOut, DeadlineExceeded).into())))
    }

    fn is_end_stream(&self) -> bool {
        self.inner.as_ref().is_some_and(Body::is_end_stream)
    }

    fn size_hint(&self) -> SizeHint {
        self.inner.as_ref().map(Body::size_hint).unwrap_or_default()
    }
}
