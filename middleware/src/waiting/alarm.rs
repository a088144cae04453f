//! A timer that costs nothing until something waits.

use std::{
    panic::AssertUnwindSafe,
    pin::Pin,
    sync::mpsc::{self, RecvTimeoutError, Sender},
    task::{self, Waker},
    thread,
};

use tokio::{
    runtime::Handle,
    time::{Instant, Sleep},
};

/// A panic leaves a timer whole, so the types that hold one stay `UnwindSafe`.
#[derive(Default)]
pub(crate) struct Alarm(Option<AssertUnwindSafe<Pin<Box<Timers>>>>);

pin_project_lite::pin_project! {
    #[derive(Default)]
    struct Timers {
        #[pin]
        in_runtime: Option<Sleep>,
        outside: Option<Watcher>,
    }
}

impl Alarm {
    /// Whether this time has come. If it has not, the task is woken when it does.
    pub(crate) fn has_passed(&mut self, at: Option<Instant>, cx: &mut task::Context<'_>) -> bool {
        let Some(at) = at else { return false };
        if at <= Instant::now() {
            return true;
        }
        let timers = self.0.get_or_insert_with(|| AssertUnwindSafe(Box::pin(Timers::default())));
        let mut timers = timers.as_mut().project();
        // tokio's timer would panic here, as when a plain thread reads an answer.
        if Handle::try_current().is_err() {
            timers.outside.get_or_insert_with(Watcher::start).wake_at(at, cx.waker());
            return false;
        }
        match timers.in_runtime.as_mut().as_pin_mut() {
            None => timers.in_runtime.set(Some(tokio::time::sleep_until(at))),
            Some(sleep) if sleep.deadline() != at => sleep.reset(at),
            Some(_) => {}
        }
        timers.in_runtime.as_pin_mut().is_some_and(|sleep| sleep.poll(cx).is_ready())
    }
}

/// A thread that keeps the time for one alarm, and ends with it.
struct Watcher(Sender<(Instant, Waker)>);

impl Watcher {
    fn start() -> Self {
        let (sender, orders) = mpsc::channel::<(Instant, Waker)>();
        let watch = move || {
            let mut order = orders.recv().ok();
            while let Some((at, waker)) = order {
                order = match orders.recv_timeout(at.saturating_duration_since(Instant::now())) {
                    Err(RecvTimeoutError::Timeout) => {
                        waker.wake();
                        orders.recv().ok()
                    }
                    later => later.ok(),
                };
            }
        };
        // If the system has no thread to give, the time is still checked at each poll.
        let _ = thread::Builder::new().name("hopline-deadline".into()).spawn(watch);
        Self(sender)
    }

    /// Replaces the order before.
    fn wake_at(&self, at: Instant, waker: &Waker) {
        let _ = self.0.send((at, waker.clone()));
    }
}
