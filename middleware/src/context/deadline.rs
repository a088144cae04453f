//! The deadline, as one handle of a context sees it.

use std::{sync::atomic::Ordering::Relaxed, task, time::Duration};

use tokio::time::Instant;

use super::{Context, HandleDeadline, current};
use crate::{chain::deadline, message::Call, waiting::Alarm};

impl HandleDeadline {
    pub(super) const OF_REQUEST: Self = Self { follows_request: true, ..Self::NONE };
    const NONE: Self = Self { follows_request: false, own: None, own_began_while_streaming: false };
}

impl Context {
    /// The time that a call has now, if there is a deadline.
    ///
    /// The handle that the layer gave follows the work that uses it. In a response's body that has
    /// started it has no deadline, and in work that is bound to a shorter one it has that.
    pub fn time_left(&self) -> Option<Duration> {
        current::with(|current| self.as_used_in(current).own_time_left())
    }

    /// By this handle alone, whichever is current.
    pub(crate) fn own_time_left(&self) -> Option<Duration> {
        self.deadline().map(|deadline| deadline.saturating_duration_since(Instant::now()))
    }

    /// The same context with a deadline this far from now, for a job, a test or a part of a
    /// request. An earlier deadline of this handle stays.
    ///
    /// Its calls send the time left, and fail at the deadline. The work itself is not stopped.
    ///
    /// ```
    /// use std::time::Duration;
    ///
    /// let job = hopline::Context::new().with_deadline(Duration::from_secs(30));
    /// assert!(job.time_left() > Some(Duration::ZERO));
    /// ```
    ///
    /// From a middleware, it shortens the time of the handler's `Context` and of its calls. The handler
    /// is not dropped then, and there is no 504.
    ///
    /// ```
    /// use std::time::Duration;
    ///
    /// use axum::{extract::Request, middleware::Next, response::Response};
    ///
    /// async fn two_seconds(context: hopline::Context, request: Request, next: Next) -> Response {
    ///     context.with_deadline(Duration::from_secs(2)).bind(next.run(request)).await
    /// }
    /// ```
    #[must_use]
    pub fn with_deadline(&self, time: Duration) -> Self {
        let at = deadline::after(Instant::now(), time);
        let follows_request =
            current::with(|current| self.as_used_in(current).deadline.follows_request);
        let deadline = HandleDeadline {
            follows_request,
            own: Some(self.deadline.own.map_or(at, |earlier| earlier.min(at))),
            own_began_while_streaming: self.shared.is_streaming.load(Relaxed),
        };
        Self { shared: self.shared.clone(), deadline }
    }

    /// The same context for work that may outlast the deadline.
    ///
    /// A gRPC call sends its time as `grpc-timeout`, which covers the whole stream. So open a longer
    /// stream with `context.without_deadline().bind(client.watch(request))`. Do the same for any stream
    /// that you `bind` yourself.
    ///
    /// A fetch that several requests wait for must not run under the first one's deadline:
    ///
    /// ```
    /// use std::time::Duration;
    ///
    /// use futures_util::future::{BoxFuture, FutureExt, Shared};
    /// use hopline::{Client, Context};
    ///
    /// /// Each request awaits a clone of the result.
    /// fn fetch_rates(context: &Context, client: Client) -> Shared<BoxFuture<'static, Option<String>>> {
    ///     let fetch = async move {
    ///         let call = client.get("http://rates/").timeout(Duration::from_secs(5));
    ///         call.send().await.ok()?.text().await.ok()
    ///     };
    ///     context.without_deadline().bind(fetch).boxed().shared()
    /// }
    /// ```
    #[must_use]
    pub fn without_deadline(&self) -> Self {
        Self { shared: self.shared.clone(), deadline: HandleDeadline::NONE }
    }

    /// The context that was given with a request or a call, or else the current one.
    pub(crate) fn given_or_current(given: Option<&Self>) -> Option<Self> {
        current::with(|current| given.map(|given| given.as_used_in(current)).or(current).cloned())
    }

    /// The handle that a call goes by, if it is made now with this one.
    pub(crate) fn for_call(&self) -> Self {
        current::with(|current| self.as_used_in(current).clone())
    }

    /// The handle that the layer gave takes on the deadline that the request's work has by now.
    fn as_used_in<'a>(&'a self, current: Option<&'a Self>) -> &'a Self {
        let is_layers = self.deadline == HandleDeadline::OF_REQUEST;
        current.filter(|current| is_layers && self.is_same(current)).unwrap_or(self)
    }

    /// Frees this handle from the deadline.
    pub(crate) fn ignore_deadline(&mut self) {
        self.deadline = HandleDeadline::NONE;
    }

    /// Notes whether the response's body is being sent.
    pub(crate) fn set_streaming(&self, is_streaming: bool) {
        self.shared.is_streaming.store(is_streaming, Relaxed);
    }

    fn requests_deadline(&self) -> Option<&deadline::Deadline> {
        if self.deadline.follows_request { Some(&self.chain()?.deadline) } else { None }
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        let requests = self.requests_deadline().and_then(deadline::Deadline::get);
        lesser(requests, self.deadline.own)
    }

    /// The time that a callee is told it has.
    pub(crate) fn time_for_callee(&self, call: &Call<'_>) -> Option<Duration> {
        let bound = self.requests_deadline().and_then(|deadline| deadline.envoys_limit_on(call));
        let left = lesser(self.own_time_left(), bound)?;
        Some(call.timeout.map_or(left, |timeout| timeout.min(left)))
    }

    /// While the response's body is being sent, it may be relaying an answer's, on any task.
    pub(crate) fn may_relay_bodies(&self) -> bool {
        self.shared.is_streaming.load(Relaxed) && !self.deadline.own_began_while_streaming
    }

    /// Whether an answer's body, which has nothing to give now, has to fail.
    pub(crate) fn cuts_body(&self, alarm: &mut Alarm, cx: &mut task::Context<'_>) -> bool {
        if !alarm.has_passed(self.deadline(), cx) {
            return false;
        }
        if !self.may_relay_bodies() {
            return true;
        }
        // The response's end wakes nobody: a long stream would have to keep each task's waker.
        if alarm.has_passed(Some(Instant::now() + Duration::from_secs(1)), cx) {
            cx.waker().wake_by_ref();
        }
        false
    }
}

/// `Option::min` would take `None` for the least.
fn lesser<T: Ord>(a: Option<T>, b: Option<T>) -> Option<T> {
    match (a, b) {
        (Some(a), Some(b)) => Some(a.min(b)),
        (a, b) => a.or(b),
    }
}
