//! Bounds a client's retries by its calls of the last ten seconds.
//!
//! tower's `TpsBudget` will not do: it moves on by two slots at each tick, so it forgets retries
//! early and allows more than its rate.

use std::sync::{Mutex, MutexGuard, PoisonError};

use tokio::time::Instant;

const SECONDS: usize = 10;

/// A call earns one token, and a retry costs several.
pub(super) struct Budget {
    retry_cost: i64,
    /// The tokens that are there without any call.
    reserve: i64,
    started: Instant,
    window: Mutex<Window>,
}

#[derive(Default)]
struct Window {
    /// The tokens earned less those spent in each second, from the latest back.
    balances: [i64; SECONDS],
    /// Counted from the budget's start, so that the seconds do not drift with the calls.
    latest_second: u64,
}

impl Budget {
    pub(super) fn new(calls_per_retry: u32, min_per_second: u32) -> Self {
        let retry_cost = i64::from(calls_per_retry);
        Self {
            retry_cost,
            reserve: i64::from(min_per_second) * SECONDS as i64 * retry_cost,
            started: Instant::now(),
            window: Mutex::default(),
        }
    }

    /// Counts a call.
    pub(super) fn deposit(&self) {
        self.current_window().balances[0] += 1;
    }

    /// Pays for a retry, if there is enough for one.
    pub(super) fn withdraw(&self) -> bool {
        let mut window = self.current_window();
        if self.reserve + window.balances.iter().sum::<i64>() < self.retry_cost {
            return false;
        }
        window.balances[0] -= self.retry_cost;
        true
    }

    fn current_window(&self) -> MutexGuard<'_, Window> {
        let mut window = self.window.lock().unwrap_or_else(PoisonError::into_inner);
        let second = self.started.elapsed().as_secs();
        if second > window.latest_second {
            let passed = (second - window.latest_second).min(SECONDS as u64) as usize;
            window.balances.rotate_right(passed);
            window.balances[..passed].fill(0);
            window.latest_second = second;
        }
        window
    }
}
