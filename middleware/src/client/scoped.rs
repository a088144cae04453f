//! A value on the thread for as long as a future is polled.
//!
//! `tokio::task_local!` does the same at five times the cost, since its values may have destructors.

use std::{
    pin::Pin,
    task::{self, Poll},
};

use pin_project_lite::pin_project;

/// A value that has a thread-local of its own.
pub(super) trait OnThread: Copy {
    /// Puts it there, and returns the one before.
    fn install(self) -> Self;

    fn during<F: Future>(self, future: F) -> Scoped<Self, F> {
        Scoped { value: self, future }
    }
}

pin_project! {
    pub(super) struct Scoped<T, F> {
        value: T,
        #[pin]
        future: F,
    }
}

impl<T: OnThread, F: Future> Future for Scoped<T, F> {
    type Output = F::Output;

    fn poll(self: Pin<&mut Self>, cx: &mut task::Context<'_>) -> Poll<F::Output> {
        let this = self.project();
        let _restore = Restore(this.value.install());
        this.future.poll(cx)
    }
}

struct Restore<T: OnThread>(T);

impl<T: OnThread> Drop for Restore<T> {
    fn drop(&mut self) {
        self.0.install();
    }
}
