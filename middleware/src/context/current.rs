//! The task-local storage.
//!
//! It works as `tokio::task_local!` does: a thread-local that is set for the time of one poll or
//! call, and put back after it, on a panic too. tokio's own can only be entered through a closure
//! that is not inlined, which copies the request, the future and the response several times over.

use std::{cell::Cell, marker::PhantomData, mem::ManuallyDrop};

use tracing::Span;

use super::Context;

thread_local! {
    // It is empty whenever a thread ends, so it needs no destructor, and can be read in others'.
    static CURRENT: Cell<ManuallyDrop<Option<Context>>> = const { Cell::new(ManuallyDrop::new(None)) };
}

#[inline(always)]
fn replace(context: Option<Context>) -> Option<Context> {
    ManuallyDrop::into_inner(CURRENT.with(|current| current.replace(ManuallyDrop::new(context))))
}

#[inline]
pub(super) fn get() -> Option<Context> {
    let current = replace(None);
    replace(current.clone());
    current
}

/// Runs a closure with this context, or with none, and leaves the span as it is.
pub(super) fn with<R>(context: Option<Context>, work: impl FnOnce() -> R) -> R {
    struct Restore(Option<Context>);

    impl Drop for Restore {
        fn drop(&mut self) {
            replace(self.0.take());
        }
    }

    let _restore = Restore(replace(context));
    work()
}

impl Context {
    /// Makes this context and the visit's own span current.
    #[inline(always)]
    pub(crate) fn enter(&self) -> Entered {
        if let Some(span) = self.span() {
            enter(span);
        }
        Entered { outer: ManuallyDrop::new(replace(Some(self.clone()))), _not_send: PhantomData }
    }
}

/// Keeps a context current. It must not live across an `await`, so it is not `Send`.
#[must_use]
pub(crate) struct Entered {
    outer: ManuallyDrop<Option<Context>>,
    _not_send: PhantomData<*const ()>,
}

impl Entered {
    /// As dropping it, which the compiler does not inline.
    #[inline(always)]
    pub(crate) fn leave(self) {
        ManuallyDrop::new(self).restore();
    }

    #[inline(always)]
    fn restore(&mut self) {
        if let Some(span) = replace(self.outer.take()).as_ref().and_then(Context::span) {
            exit(span);
        }
    }
}

impl Drop for Entered {
    #[inline]
    fn drop(&mut self) {
        self.restore();
    }
}

// `Span::enter` gives a guard that borrows the context, which the layer has to move.
#[inline(never)]
fn enter(span: &Span) {
    span.with_subscriber(|(id, subscriber)| subscriber.enter(id));
}

#[inline(never)]
fn exit(span: &Span) {
    span.with_subscriber(|(id, subscriber)| subscriber.exit(id));
}
