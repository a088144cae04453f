//! The future of a response.

use std::{
    fmt,
    pin::Pin,
    task::{self, Poll},
};

use http::Response;
use pin_project_lite::pin_project;

use super::{
    ResponseBody,
    mount::Mount,
    refusal::{Guard, Refusal},
};

pin_project! {
    /// The future of [`Propagation`](crate::Propagation). It polls and drops the inner one in the
    /// request's context.
    pub struct ResponseFuture<F> {
        #[pin]
        inner: Option<F>,
        // Moves on into the body.
        mount: Option<Mount>,
        guard: Option<Box<Guard>>,
    }

    impl<F> PinnedDrop for ResponseFuture<F> {
        fn drop(this: Pin<&mut Self>) {
            let this = this.project();
            if let Some(mount) = this.mount {
                mount.drop_in_context(this.inner);
            }
        }
    }
}

impl<F> ResponseFuture<F> {
    #[inline(always)]
    pub(super) fn new(inner: Option<F>, mount: Mount, guard: Option<Box<Guard>>) -> Self {
        Self { inner, mount: Some(mount), guard }
    }

    #[cold]
    fn refuse<B>(self: Pin<&mut Self>, refusal: &Refusal) -> Option<Response<ResponseBody<B>>> {
        let this = self.project();
        let (mut mount, guard) = this.mount.take().zip(this.guard.take())?;
        // The handler goes first, so that the call tree shows its calls as ended.
        mount.drop_in_context(this.inner);
        let mut response = mount.context.in_scope(|| guard.refuse(&mount.context, refusal));
        mount.respond(refusal.status(), response.headers_mut());
        Some(response.map(ResponseBody::refusal))
    }
}

impl<F, B, E> Future for ResponseFuture<F>
where
    F: Future<Output = Result<Response<B>, E>>,
{
    type Output = Result<Response<ResponseBody<B>>, E>;

    #[inline(always)]
    fn poll(mut self: Pin<&mut Self>, cx: &mut task::Context<'_>) -> Poll<Self::Output> {
        let mut this = self.as_mut().project();
        // Once it has finished, this future stays pending.
        let Some(mount) = this.mount else { return Poll::Pending };
        if let Some(refusal) = this.guard.as_mut().and_then(|guard| guard.refusal(&mount.context)) {
            return self
                .refuse(&refusal)
                .map_or(Poll::Pending, |response| Poll::Ready(Ok(response)));
        }

        let Some(inner) = this.inner.as_mut().as_pin_mut() else { return Poll::Pending };
        let entered = mount.context.enter();
        let mut polled = inner.poll(cx);
        if polled.is_ready() {
            this.inner.set(None);
        }
        entered.leave();
        match &mut polled {
            Poll::Ready(Ok(response)) => {
                let status = response.status();
                if this.guard.as_ref().is_some_and(|guard| guard.is_upgrade(status)) {
                    mount.context.lift_deadline();
                }
                mount.respond(status, response.headers_mut());
            }
            Poll::Ready(Err(_)) => {
                mount.fail("error");
                *this.mount = None;
            }
            Poll::Pending => {
                if let Some(guard) = this.guard {
                    guard.wake_at_deadline(&mount.context, cx);
                }
            }
        }
        polled.map_ok(|response| response.map(|body| ResponseBody::inner(body, this.mount.take())))
    }
}

impl<F> fmt::Debug for ResponseFuture<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ResponseFuture").finish_non_exhaustive()
    }
}
