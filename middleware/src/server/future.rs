//! The future of a response.

use std::{
    pin::Pin,
    task::{self, Poll},
};

use http::Response;
use pin_project_lite::pin_project;

use super::{ResponseBody, visit::Visit};
use crate::report::{Reply, RequestOutcome};

pin_project! {
    /// The future of [`Propagation`](crate::Propagation). It polls and drops the inner one in the
    /// request's context.
    pub struct ResponseFuture<F> {
        #[pin]
        inner: Option<F>,
        // Moves on into the body.
        visit: Option<Visit>,
    }

    impl<F> PinnedDrop for ResponseFuture<F> {
        fn drop(this: Pin<&mut Self>) {
            let mut this = this.project();
            if let Some(visit) = this.visit {
                visit.run(|| this.inner.set(None));
            }
        }
    }
}

impl<F> ResponseFuture<F> {
    pub(super) fn new(inner: Option<F>, visit: Visit) -> Self {
        Self { inner, visit: Some(visit) }
    }
}

impl<F, B, E> Future for ResponseFuture<F>
where
    F: Future<Output = Result<Response<B>, E>>,
{
    type Output = Result<Response<ResponseBody<B>>, E>;

    fn poll(self: Pin<&mut Self>, cx: &mut task::Context<'_>) -> Poll<Self::Output> {
        let mut this = self.project();
        if let Some(refusal) = this.visit.as_mut().and_then(Visit::take_refusal)
            && let Some(mut visit) = this.visit.take()
        {
            // The handler goes first, so that the call tree shows its calls as ended.
            visit.run(|| this.inner.set(None));
            return Poll::Ready(Ok(visit.refuse(refusal).map(ResponseBody::refusal)));
        }

        // Once it has finished, this future stays pending.
        let Some(visit) = this.visit else { return Poll::Pending };
        let mut polled = Poll::Pending;
        visit.run(|| {
            if let Some(inner) = this.inner.as_mut().as_pin_mut() {
                polled = inner.poll(cx);
            }
            if polled.is_ready() {
                this.inner.set(None);
            }
        });
        match &mut polled {
            Poll::Pending => visit.wake_at_deadline(cx),
            Poll::Ready(Ok(response)) => visit.respond(Reply::of(response), response.headers_mut()),
            Poll::Ready(Err(_)) => {
                visit.outcome = RequestOutcome::Error;
                *this.visit = None;
            }
        }
        polled.map_ok(|response| response.map(|body| ResponseBody::inner(body, this.visit.take())))
    }
}

debug_as_name!(ResponseFuture<F>);
