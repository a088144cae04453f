//! A timer that costs nothing until something waits.

use std::{panic::AssertUnwindSafe, pin::Pin, task};

use tokio::time::{Instant, Sleep};

/// A panic leaves a timer whole, so the types that hold one stay `UnwindSafe`.
#[derive(Default)]
pub(crate) struct Alarm(Option<AssertUnwindSafe<Pin<Box<Sleep>>>>);

impl Alarm {
    /// Whether this time has come. If it has not, the task is woken when it does.
    pub(crate) fn has_passed(&mut self, at: Option<Instant>, cx: &mut task::Context<'_>) -> bool {
        let Some(at) = at else { return false };
        if at <= Instant::now() {
            return true;
        }
        let start = || AssertUnwindSafe(Box::pin(tokio::time::sleep_until(at)));
        let timer = self.0.get_or_insert_with(start);
        if timer.deadline() != at {
            timer.as_mut().reset(at);
        }
        timer.as_mut().poll(cx).is_ready()
    }
}
