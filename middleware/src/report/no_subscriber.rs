//! The notice for a service that has no `tracing` subscriber, and so no id on its lines.

use std::{
    io::{self, Write},
    sync::atomic::{AtomicBool, Ordering::Relaxed},
};

use tracing::subscriber::NoSubscriber;

const NOTICE: &str = "this process has no tracing subscriber, so hopline cannot put the request \
    id on its log lines; turn on its feature `logs`, and call `hopline::logs::init` at the start \
    of `main`, in place of any other logger";

/// Whether the requests under one set of options have been looked at.
#[derive(Default)]
pub(crate) struct SubscriberCheck(AtomicBool);

impl SubscriberCheck {
    /// Looks at the first request only. The options may have asked for access or call lines.
    pub(crate) fn run_once(&self, asks_for_lines: impl FnOnce() -> bool) {
        if !self.0.load(Relaxed) {
            self.0.store(true, Relaxed);
            tell_if_missing(asks_for_lines());
        }
    }
}

fn tell_if_missing(asks_for_lines: bool) {
    static HAS_TOLD: AtomicBool = AtomicBool::new(false);

    // A subscriber that lets nothing through has been set up so on purpose.
    let is_missing = tracing::dispatcher::get_default(|current| current.is::<NoSubscriber>());
    let has_logger = log::log_enabled!(target: "hopline", log::Level::Warn);
    // With no logger and no line asked for, the service may only want the headers.
    if !is_missing || !(has_logger || asks_for_lines) || HAS_TOLD.swap(true, Relaxed) {
        return;
    }
    if has_logger {
        log::warn!(target: "hopline", "{NOTICE}");
    } else {
        let _ = io::stderr().write_all(format!("hopline: {NOTICE}\n").as_bytes());
    }
}
