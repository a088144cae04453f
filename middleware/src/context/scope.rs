//! Keeping a context current around futures, streams and closures.

use std::{
    fmt,
    pin::Pin,
    sync::Arc,
    task::{self, Poll},
};

use futures_core::Stream;
use pin_project_lite::pin_project;
use tokio::task::JoinHandle;
use tracing::Span;

use super::{Context, current};
use crate::report::{Attach, Trace, log_span};

impl Context {
    /// The context of the request or job that this code runs for.
    pub fn current() -> Option<Self> {
        current::with(|current| current.cloned())
    }

    /// Binds a future or a stream to this context and to its `tracing` span, on whichever task it
    /// is polled and dropped. Use it for a `JoinSet`, a WebSocket or a job.
    ///
    /// ```
    /// use hopline::Context;
    ///
    /// # #[tokio::main] async fn main() {
    /// let context = Context::new();
    /// let mut tasks = tokio::task::JoinSet::new();
    /// tasks.spawn(context.bind(async { Context::current()?.request_id() }));
    /// assert_eq!(tasks.join_all().await, [context.request_id()]);
    /// # }
    /// ```
    pub fn bind<T>(&self, future_or_stream: T) -> Bound<T> {
        Bound { inner: Some(future_or_stream), scope: self.scope() }
    }

    /// Binds a closure to this context and to its `tracing` span, for a thread or a pool.
    ///
    /// ```
    /// use hopline::Context;
    ///
    /// let context = Context::new();
    /// let thread = std::thread::spawn(context.bind_fn(|| Context::current()?.request_id()));
    /// assert_eq!(thread.join().unwrap(), context.request_id());
    /// ```
    pub fn bind_fn<F: FnOnce() -> R, R>(&self, work: F) -> impl FnOnce() -> R + use<F, R> {
        let scope = self.scope();
        move || scope.enter(work)
    }

    /// Runs a closure now, in this context. Use it inside a callback that is called many times.
    pub fn in_scope<R>(&self, work: impl FnOnce() -> R) -> R {
        enter(Some(self), None, work)
    }

    /// As `in_scope`, for work that any handle of the context suits.
    pub(crate) fn ensure_current<R>(&self, work: impl FnOnce() -> R) -> R {
        if self.is_current() { work() } else { self.in_scope(work) }
    }

    /// Whether a handle of this context is the current one.
    pub(crate) fn is_current(&self) -> bool {
        current::with(|current| current.is_some_and(|current| self.is_same(current)))
    }

    /// The same for all handles of one context, and for no other while it lives.
    #[cfg(feature = "_middleware")]
    pub(crate) fn address(&self) -> usize {
        Arc::as_ptr(&self.shared).addr()
    }

    pub(super) fn is_same(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.shared, &other.shared)
    }

    fn scope(&self) -> Scope {
        let context = Some(self.clone());
        // Elsewhere, the current span may well be another request's.
        if !self.is_current() {
            return Scope { context, span: Span::none(), trace_state: None };
        }
        Scope { context, span: Span::current(), trace_state: self.trace().map(Trace::capture) }
    }
}

/// The one way into a context. `span` is the innermost span of bound work.
fn enter<R>(context: Option<&Context>, span: Option<&Span>, work: impl FnOnce() -> R) -> R {
    let outer = current::replace(context.cloned());
    // Entering the visit's span again would undo what the application has attached below it.
    let is_entered = |context: &Context| outer.get().is_some_and(|outer| context.is_same(outer));
    let visit = context.filter(|it| !it.span().is_disabled() && !is_entered(it)).map(Context::span);
    // A layer that has filtered the inner span out falls back on the visit's.
    let inner = span.filter(|span| !span.is_disabled() && Some(*span) != visit);
    let _visit = visit.map(Span::enter);
    let _inner = inner.map(Span::enter);
    let _resumed = match (visit, outer.get()) {
        (Some(visit), Some(_)) => log_span::resume(inner.unwrap_or(visit)),
        _ => None,
    };
    work()
}

/// What is entered for work that was bound earlier.
struct Scope {
    /// `None` hides an outer context from work that was bound to none.
    context: Option<Context>,
    span: Span,
    /// What the application had attached there.
    trace_state: Option<Box<dyn Attach>>,
}

impl Scope {
    fn current() -> Self {
        match Context::current() {
            Some(context) => context.scope(),
            None => Self { context: None, span: Span::current(), trace_state: None },
        }
    }

    fn enter<R>(&self, work: impl FnOnce() -> R) -> R {
        enter(self.context.as_ref(), Some(&self.span), || {
            let _attached = self.trace_state.as_deref().map(Attach::attach);
            work()
        })
    }
}

/// As [`tokio::spawn`], keeping the current context and `tracing` span.
///
/// # Panics
///
/// Outside a tokio runtime, as `tokio::spawn` does.
#[track_caller]
pub fn spawn<F>(future: F) -> JoinHandle<F::Output>
where
    F: Future + Send + 'static,
    F::Output: Send + 'static,
{
    tokio::spawn(Bound { inner: Some(future), scope: Scope::current() })
}

/// As [`tokio::task::spawn_blocking`], keeping the current context and `tracing` span.
///
/// # Panics
///
/// Outside a tokio runtime, as `spawn_blocking` does.
#[track_caller]
pub fn spawn_blocking<F, R>(work: F) -> JoinHandle<R>
where
    F: FnOnce() -> R + Send + 'static,
    R: Send + 'static,
{
    let scope = Scope::current();
    tokio::task::spawn_blocking(move || scope.enter(work))
}

pin_project! {
    /// A future or a stream that runs in a context. See [`Context::bind`].
    #[must_use = "futures and streams do nothing unless polled"]
    pub struct Bound<T> {
        // `None` only while it is dropped.
        #[pin]
        inner: Option<T>,
        scope: Scope,
    }

    impl<T> PinnedDrop for Bound<T> {
        fn drop(this: Pin<&mut Self>) {
            // So that what cancelled work logs as it is dropped has the ids.
            let mut this = this.project();
            this.scope.enter(|| this.inner.set(None));
        }
    }
}

impl<T: Future> Future for Bound<T> {
    type Output = T::Output;

    fn poll(self: Pin<&mut Self>, cx: &mut task::Context<'_>) -> Poll<T::Output> {
        let this = self.project();
        this.scope.enter(|| this.inner.as_pin_mut().map_or(Poll::Pending, |inner| inner.poll(cx)))
    }
}

impl<T: Stream> Stream for Bound<T> {
    type Item = T::Item;

    fn poll_next(self: Pin<&mut Self>, cx: &mut task::Context<'_>) -> Poll<Option<T::Item>> {
        let this = self.project();
        this.scope
            .enter(|| this.inner.as_pin_mut().map_or(Poll::Pending, |inner| inner.poll_next(cx)))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.inner.as_ref().map_or((0, None), T::size_hint)
    }
}

impl<T> fmt::Debug for Bound<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Bound").field("context", &self.scope.context).finish_non_exhaustive()
    }
}
