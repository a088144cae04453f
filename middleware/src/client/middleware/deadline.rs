//! Ending a reqwest call at the request's deadline.
//!
//! reqwest's own time-out would replace a shorter one of the client's, and would cut a body that
//! the response relays. So the timer is ours.

use std::{
    future, io,
    pin::{Pin, pin},
    task::{self, Poll},
};

use super::{
    reqwest::{self, Response, ResponseBuilderExt, Url},
    reqwest_middleware::{Error, Result},
};
use bytes::Bytes;
use http_body::{Body, Frame, SizeHint};
use tokio::time::Instant;

use crate::{Context, DeadlineExceeded, waiting::Alarm};

type BoxError = Box<dyn std::error::Error + Send + Sync>;

pub(crate) async fn within(
    deadline: Instant,
    url: Url,
    call: impl Future<Output = Result<Response>>,
) -> Result<Response> {
    match tokio::time::timeout_at(deadline, call).await {
        Ok(result) => result,
        Err(_) => Err(exceeded(url).await),
    }
}

/// An error with the call's URL, for which `is_timeout` holds, caused by [`DeadlineExceeded`].
///
/// reqwest has no constructor for one, but makes it from a body that fails. Its own time-outs are
/// of the request kind. Without a socket, that kind takes a cause of ours only from a connector,
/// and `is_connect` would then tell callers that a call which may have arrived is safe to repeat.
pub(crate) async fn exceeded(url: Url) -> Error {
    let mut body = pin!(reqwest::Body::wrap(CoveredBody::default()));
    match future::poll_fn(|cx| body.as_mut().poll_frame(cx)).await {
        Some(Err(error)) => error.with_url(url).into(),
        _ => Error::middleware(DeadlineExceeded),
    }
}

/// Has an answer's body fail if it stalls past the deadline.
pub(crate) fn covering_body(context: &Context, answer: Response) -> Response {
    if context.deadline().is_none() || answer.content_length() == Some(0) {
        return answer;
    }
    let url = answer.url().clone();
    let context = Some(context.clone());
    let cover = |inner| CoveredBody { inner: Some(inner), context, alarm: Alarm::default() };
    at_url(http::Response::from(answer).map(cover).map(reqwest::Body::wrap), url)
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
    ) -> Poll<Option<std::result::Result<Frame<Bytes>, BoxError>>> {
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
