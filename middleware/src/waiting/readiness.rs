//! The wait for an inner service to be ready, on the server's side and on the client's.
//!
//! tower shows a layer no request before that wait is over, and the released bounds allow no other
//! place for it. Nor does `poll_ready` say whose wait it is. So only a clone that was never called
//! times its wait, since servers make one for each request.

use std::{
    fmt,
    sync::OnceLock,
    task::{self, Poll},
    time::Duration,
};

use tokio::time::Instant;
use tower_service::Service;

use super::Alarm;

/// An inner service, and the wait for it.
pub(crate) struct Gate<S> {
    pub(crate) inner: S,
    is_fresh_clone: bool,
    wait: Option<Box<Wait>>,
    /// The inner service's `clone`. The layers cannot ask for `Clone`, so this is known only once
    /// somebody has made a clone. Servers and generated clients make one for each request.
    clone_inner: Option<fn(&S) -> S>,
    /// The same, in a gate that is no clone itself.
    clone_of_original: OnceLock<fn(&S) -> S>,
}

#[derive(Default)]
struct Wait {
    /// `None` if the wait may have been another request's.
    since: Option<Instant>,
    /// Until the first `Ready`. Whoever then keeps the service is not waiting for it.
    time: Option<Duration>,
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
        Self {
            inner,
            is_fresh_clone: false,
            wait: None,
            clone_inner: None,
            clone_of_original: OnceLock::new(),
        }
    }

    /// Ready when the inner service is, or at the deadline. The closure is told when the wait began,
    /// if that is known.
    pub(crate) fn poll_ready<R>(
        &mut self,
        cx: &mut task::Context<'_>,
        deadline: impl FnOnce(Option<Instant>) -> Option<Instant>,
    ) -> Poll<Result<(), S::Error>>
    where
        S: Service<R>,
    {
        let mut polled = self.inner.poll_ready(cx);
        if polled.is_pending() && self.wait.is_none() {
            let since = self.is_fresh_clone.then(Instant::now);
            self.wait = Some(Box::new(Wait { since, ..Wait::default() }));
        }
        let Some(wait) = &mut self.wait else { return polled };
        wait.has_given_up = polled.is_pending() && wait.alarm.has_passed(deadline(wait.since), cx);
        if wait.has_given_up {
            polled = Poll::Ready(Ok(()));
        }
        if polled.is_ready() && wait.time.is_none() {
            wait.time = wait.since.map(|since| since.elapsed());
        }
        polled
    }

    pub(crate) fn take_wait(&mut self) -> Waited {
        self.is_fresh_clone = false;
        let Some(wait) = self.wait.take() else { return Waited::default() };
        Waited { time: wait.time.unwrap_or_default(), has_given_up: wait.has_given_up }
    }

    /// Gives back what `poll_ready` has reserved for a request that does not go in, such as a
    /// limit's permit. Only a drop does that, so a clone takes the service's place.
    pub(crate) fn release(&mut self) {
        if let Some(clone) = self.clone_inner.as_ref().or(self.clone_of_original.get()) {
            self.inner = clone(&self.inner);
        }
    }
}

impl<S: Clone> Clone for Gate<S> {
    fn clone(&self) -> Self {
        if self.clone_inner.is_none() {
            self.clone_of_original.get_or_init(|| S::clone);
        }
        Self { is_fresh_clone: true, clone_inner: Some(S::clone), ..Self::new(self.inner.clone()) }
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

    #[derive(Clone)]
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
        let held_up = |since: Option<Instant>| {
            thread::sleep(Duration::from_millis(30));
            Some(since.unwrap() + Duration::from_secs(3600))
        };
        let mut cx = task::Context::from_waker(Waker::noop());
        assert!(Gate::new(NeverReady).clone().poll_ready(&mut cx, held_up).is_pending());
    }
}
