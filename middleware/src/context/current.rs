//! The context that is current on this thread, which is set around each poll of a task.
//!
//! `tokio::task_local!` works the same way, but panics once its thread has begun to end. That is
//! when a runtime in a thread-local drops its requests, and their last lines are due.

use std::{cell::RefCell, mem, mem::ManuallyDrop};

use super::Context;

thread_local! {
    /// With no destructor, it lasts as long as its thread. It is empty whenever no work runs.
    static CURRENT: RefCell<ManuallyDrop<Option<Context>>> =
        const { RefCell::new(ManuallyDrop::new(None)) };
}

pub(super) fn with<R>(read: impl FnOnce(Option<&Context>) -> R) -> R {
    CURRENT.with_borrow(|current| read(current.as_ref()))
}

pub(super) fn replace(mut context: Option<Context>) -> Outer {
    swap(&mut context);
    Outer(context)
}

fn swap(context: &mut Option<Context>) {
    CURRENT.with_borrow_mut(|current| mem::swap(&mut **current, context));
}

/// The context that was current before. Dropping this makes it current again.
pub(super) struct Outer(Option<Context>);

impl Outer {
    pub(super) fn get(&self) -> Option<&Context> {
        self.0.as_ref()
    }
}

impl Drop for Outer {
    fn drop(&mut self) {
        swap(&mut self.0);
    }
}
