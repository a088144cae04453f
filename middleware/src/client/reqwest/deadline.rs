//! Ending a reqwest call at the request's deadline.
//!
//! reqwest's own time-out would replace a shorter one of the client's, and would cut a body that
//! has started. So the timer is ours.

use std::{
    io,
    pin::Pin,
    task::{self, Poll},
};

use bytes::Bytes;
use http_body::Frame;
use reqwest::Response;
use reqwest_middleware::{Error, Result};
use tokio::time::Instant;

use crate::DeadlineExceeded;

pub(super) async fn within(
    deadline: Instant,
    call: impl Future<Output = Result<Response>>,
) -> Result<Response> {
    match tokio::time::timeout_at(deadline, call).await {
        Ok(result) => result,
        Err(_) => Err(exceeded().await),
    }
}

/// An error for which `is_timeout` holds, as callers expect. reqwest has no constructor for one,
/// but makes it from a body that times out.
pub(super) async fn exceeded() -> Error {
    let response = Response::from(http::Response::new(reqwest::Body::wrap(TimedOut)));
    match Box::pin(response.bytes()).await {
        Err(error) => error.without_url().into(),
        Ok(_) => Error::middleware(DeadlineExceeded),
    }
}

struct TimedOut;

impl http_body::Body for TimedOut {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(
        self: Pin<&mut Self>,
        _: &mut task::Context<'_>,
    ) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        Poll::Ready(Some(Err(io::Error::new(io::ErrorKind::TimedOut, DeadlineExceeded))))
    }
}
