//! The wait for an inner service to be ready, on the server's side and on the client's.
//!
//! tower shows a layer no request before that wait is over, and the released bounds allow no other
//! place for it. So the wait is timed here, and handed to the request that comes next.

use std::{
    fmt,
    sync::OnceLock,
    task::{self, Poll},
    time::Duration,
};

use tokio::time::Instant;
use tower_service::Service;

use crate::waiting::Alarm;

/// How much later than it was woken a caller may poll, and still count as waiting.
const GRACE: Duration = Duration::from_millis(100);
/// A waiting caller is woken after a quarter of its wait so far, and never sooner than this.
const SHORTEST_CHECK: Duration = Duration::from_millis(15);

/// An inner service, and the wait for it.
pub(crate) struct Gate<S> {
    pub(crate) inner: S,
    wait: Option<Box<Wait>>,
    /// The inner service's `clone`. The layers cannot ask for `Clone`, so this is known only once
    /// somebody has made a clone. Servers and generated clients make one for each request.
    clone_inner: Option<fn(&S) -> S>,
    /// The same, in a gate that is no clone itself.
    clone_of_original: OnceLock<fn(&S) -> S>,
}

struct Wait {
    since: Instant,
    /// A caller who has not been back by then has left, and the next one starts a wait of its own.
    expires: Option<Instant>,
    has_given_up: bool,
    alarm: Alarm,
}

/// How the wait before a request went.
#[derive(Clone, Copy, Default)]
pub(crate) struct Waited {
    pub(crate) time: Duration,
    /// The deadline passed first, so the inner service must not be called.
    pub(crate) has_given_up: bool,
}

impl<S> Gate<S> {
    pub(crate) fn new(inner: S) -> Self {
        Self { inner, wait: None, clone_inner: None, clone_of_original: OnceLock::new() }
    }

    /// Ready when the inner service is, or at the deadline for a wait that began at some time.
    pub(crate) fn poll_ready<R>(
        &mut self,
        cx: &mut task::Context<'_>,
        deadline: impl FnOnce(Instant) -> Option<Instant>,
    ) -> Poll<Result<(), S::Error>>
    where
        S: Service<R>,
    {
        let polled = self.inner.poll_ready(cx);
        if polled.is_ready() && self.wait.is_none() {
            return polled;
        }
        let now = Instant::now();
        self.wait.take_if(|wait| wait.has_expired(now));
        let wait = self.wait.get_or_insert_with(|| {
            Box::new(Wait {
                since: now,
                expires: None,
                has_given_up: false,
                alarm: Alarm::default(),
            })
        });
        (wait.expires, wait.has_given_up) = (Some(now + GRACE), false);
        if polled.is_ready() {
            return polled;
        }
        // With no deadline the runtime may have no timers, so nothing checks on the caller then.
        let Some(deadline) = deadline(wait.since) else {
            wait.expires = None;
            return Poll::Pending;
        };
        let check = deadline.min(now + SHORTEST_CHECK.max((now - wait.since) / 4));
        if wait.alarm.has_passed(Some(check), cx) {
            if check == deadline {
                wait.has_given_up = true;
                return Poll::Ready(Ok(()));
            }
            // The thread was held up past the check, so no timer is set.
            cx.waker().wake_by_ref();
        }
        wait.expires = Some(check + GRACE);
        Poll::Pending
    }

    pub(crate) fn take_wait(&mut self) -> Waited {
        let Some(wait) = self.wait.take() else { return Waited::default() };
        let now = Instant::now();
        let time = if wait.has_expired(now) { Duration::ZERO } else { now - wait.since };
        Waited { time, has_given_up: wait.has_given_up }
    }

    /// Gives back what `poll_ready` has reserved for a request that does not go in, such as a
    /// limit's permit. Only a drop does that, so a clone takes the service's place.
    pub(crate) fn release(&mut self) {
        if let Some(clone) = self.clone_inner.as_ref().or(self.clone_of_original.get()) {
            self.inner = clone(&self.inner);
        }
    }
}

impl Wait {
    fn has_expired(&self, now: Instant) -> bool {
        self.expires.is_some_and(|expires| expires < now)
    }
}

impl<S: Clone> Clone for Gate<S> {
    fn clone(&self) -> Self {
        if self.clone_inner.is_none() {
            self.clone_of_original.get_or_init(|| S::clone);
        }
        Self { clone_inner: Some(S::clone), ..Self::new(self.inner.clone()) }
    }
}

impl<S: fmt::Debug> fmt::Debug for Gate<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inner.fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use std::{convert::Infallible, future::Ready, task::Waker, thread};

    use super::*;

    struct NeverReady;

    impl Service<()> for NeverReady {
        type Response = ();
        type Error = Infallible;
        type Future = Ready<Result<(), Infallible>>;

        fn poll_ready(&mut self, _: &mut task::Context<'_>) -> Poll<Result<(), Infallible>> {
            Poll::Pending
        }

        fn call(&mut self, (): ()) -> Self::Future {
            unreachable!("it is never ready")
        }
    }

    #[tokio::test]
    async fn a_thread_that_is_held_up_does_not_give_up_before_the_deadline() {
        let held_up = |since| {
            thread::sleep(SHORTEST_CHECK * 2);
            Some(since + Duration::from_secs(3600))
        };
        let mut cx = task::Context::from_waker(Waker::noop());
        assert!(Gate::new(NeverReady).poll_ready(&mut cx, held_up).is_pending());
    }
}
