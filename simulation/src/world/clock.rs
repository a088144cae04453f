//! Paused time, in milliseconds.

use std::time::Duration;

use tokio::time::Instant;

use crate::draw::Millis;

/// How long any caller waits. A loop through a limit would wait for good.
pub(crate) const PATIENCE: Millis = 30_000;

#[derive(Clone, Copy)]
pub(super) struct Clock(Instant);

impl Clock {
    pub(super) fn start() -> Self {
        Self(Instant::now())
    }

    pub(super) fn now(self) -> Millis {
        self.0.elapsed().as_millis() as Millis
    }
}

pub(crate) async fn sleep(time: Millis) {
    tokio::time::sleep(Duration::from_millis(time)).await;
}

pub(crate) async fn within<T>(time: Millis, work: impl Future<Output = T>) -> Option<T> {
    tokio::time::timeout(Duration::from_millis(time), work).await.ok()
}
