//! The body of a response.

use std::{
    pin::Pin,
    task::{self, Poll},
};

use bytes::Bytes;
use http_body::{Body, Frame, SizeHint};
use pin_project_lite::pin_project;

use super::visit::Visit;
use crate::report::RequestOutcome;

type Polled<B> = Poll<Option<Result<Frame<<B as Body>::Data>, <B as Body>::Error>>>;

pin_project! {
    /// The inner service's body, polled and dropped in the request's context, or the text of a
    /// refusal. Frames, trailers and size hints pass unchanged.
    pub struct ResponseBody<B> {
        #[pin]
        inner: Option<B>,
        visit: Option<Visit>,
        // Boxed to keep every other body small.
        refusal: Option<Box<Bytes>>,
    }

    impl<B> PinnedDrop for ResponseBody<B> {
        fn drop(this: Pin<&mut Self>) {
            let mut this = this.project();
            if let Some(visit) = this.visit {
                visit.run(|| this.inner.set(None));
            }
        }
    }
}

impl<B> ResponseBody<B> {
    pub(super) fn inner(body: B, visit: Option<Visit>) -> Self {
        Self { inner: Some(body), visit, refusal: None }
    }

    pub(super) fn refusal(text: Bytes) -> Self {
        let refusal = if text.is_empty() { None } else { Some(Box::new(text)) };
        Self { inner: None, visit: None, refusal }
    }
}

/// An empty body, for outer layers such as `CorsLayer` that answer some requests themselves.
impl<B> Default for ResponseBody<B> {
    fn default() -> Self {
        Self::refusal(Bytes::new())
    }
}

impl<B: Body<Data = Bytes>> Body for ResponseBody<B> {
    type Data = Bytes;
    type Error = B::Error;

    fn poll_frame(
        self: Pin<&mut Self>,
        cx: &mut task::Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, B::Error>>> {
        let mut this = self.project();
        let Some(visit) = this.visit else {
            return Poll::Ready(this.refusal.take().map(|text| Ok(Frame::data(*text))));
        };
        let poll = || (poll_to_end(this.inner.as_mut(), cx), this.inner.is_none());
        let (polled, has_ended) = visit.run_then(poll, |visit, (polled, has_ended)| {
            match polled {
                Poll::Ready(Some(Ok(frame))) => visit.body_gave(frame),
                Poll::Ready(Some(Err(_))) => visit.outcome = RequestOutcome::Error,
                Poll::Ready(None) | Poll::Pending => {}
            }
            if *has_ended {
                visit.body_ended();
            }
        });
        if has_ended {
            *this.visit = None;
        }
        polled
    }

    fn is_end_stream(&self) -> bool {
        let has_ended = self.inner.as_ref().map_or(self.refusal.is_none(), B::is_end_stream);
        if has_ended && let Some(visit) = &self.visit {
            visit.body_has_at_most(0);
        }
        has_ended
    }

    fn size_hint(&self) -> SizeHint {
        let refusal =
            || SizeHint::with_exact(self.refusal.as_ref().map_or(0, |text| text.len() as u64));
        let hint = self.inner.as_ref().map_or_else(refusal, B::size_hint);
        if let Some((visit, bytes)) = self.visit.as_ref().zip(hint.exact()) {
            visit.body_has_at_most(bytes);
        }
        hint
    }
}

/// Drops the body with its last frame.
fn poll_to_end<B: Body>(mut body: Pin<&mut Option<B>>, cx: &mut task::Context<'_>) -> Polled<B> {
    let Some(mut inner) = body.as_mut().as_pin_mut() else { return Poll::Ready(None) };
    let polled = inner.as_mut().poll_frame(cx);
    let has_ended = match &polled {
        Poll::Ready(None) => true,
        Poll::Ready(Some(Ok(frame))) => frame.is_trailers() || inner.is_end_stream(),
        Poll::Ready(Some(Err(_))) | Poll::Pending => false,
    };
    if has_ended {
        body.set(None);
    }
    polled
}

debug_as_name!(ResponseBody<B>);
