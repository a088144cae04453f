//! The body of a response.

use std::{
    fmt,
    pin::Pin,
    task::{self, Poll},
};

use bytes::Bytes;
use http_body::{Body, Frame, SizeHint};
use pin_project_lite::pin_project;

use super::mount::Mount;

pin_project! {
    /// The inner service's body, polled and dropped in the request's context, or the text of a
    /// refusal. Frames, trailers and size hints pass unchanged.
    pub struct ResponseBody<B> {
        #[pin]
        inner: Option<B>,
        mount: Option<Mount>,
        // Boxed to keep every other body small.
        refusal: Option<Box<Bytes>>,
    }

    impl<B> PinnedDrop for ResponseBody<B> {
        fn drop(this: Pin<&mut Self>) {
            let this = this.project();
            if let Some(mount) = this.mount {
                mount.drop_in_context(this.inner);
            }
        }
    }
}

impl<B> ResponseBody<B> {
    pub(super) fn inner(body: B, mount: Option<Mount>) -> Self {
        Self { inner: Some(body), mount, refusal: None }
    }

    pub(super) fn refusal(text: Option<Bytes>) -> Self {
        Self { inner: None, mount: None, refusal: text.map(Box::new) }
    }
}

/// An empty body, for outer layers such as `CorsLayer` that answer some requests themselves.
impl<B> Default for ResponseBody<B> {
    fn default() -> Self {
        Self::refusal(None)
    }
}

impl<B: Body<Data = Bytes>> Body for ResponseBody<B> {
    type Data = Bytes;
    type Error = B::Error;

    #[inline(always)]
    fn poll_frame(
        self: Pin<&mut Self>,
        cx: &mut task::Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, B::Error>>> {
        let mut this = self.project();
        let (Some(mount), Some(mut inner)) = (&*this.mount, this.inner.as_mut().as_pin_mut())
        else {
            return Poll::Ready(this.refusal.take().map(|text| Ok(Frame::data(*text))));
        };
        let entered = mount.context.enter();
        let polled = inner.as_mut().poll_frame(cx);
        let has_ended = match &polled {
            Poll::Pending => false,
            Poll::Ready(None) => true,
            Poll::Ready(Some(Ok(_))) => inner.is_end_stream(),
            Poll::Ready(Some(Err(_))) => {
                mount.fail("body_error");
                false
            }
        };
        if has_ended {
            // Dropping it here spares entering the context again.
            this.inner.set(None);
        }
        entered.leave();
        if has_ended {
            *this.mount = None;
        }
        polled
    }

    fn is_end_stream(&self) -> bool {
        self.inner.as_ref().map_or(self.refusal.is_none(), B::is_end_stream)
    }

    fn size_hint(&self) -> SizeHint {
        let refusal =
            || SizeHint::with_exact(self.refusal.as_ref().map_or(0, |text| text.len() as u64));
        self.inner.as_ref().map_or_else(refusal, B::size_hint)
    }
}

impl<B> fmt::Debug for ResponseBody<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ResponseBody").finish_non_exhaustive()
    }
}
