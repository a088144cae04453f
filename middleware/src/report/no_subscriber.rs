//! The notice for a service that has no `tracing` subscriber, and so no id on its lines.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use tracing::subscriber::NoSubscriber;

use super::warnings::complain;

const NOTICE: &str = "this process has no tracing subscriber, so hopline cannot put the request \
    id on its log lines; turn on its feature `logs`, and call `hopline::logs::init` at the start \
    of `main`, in place of any other logger";

/// Tells once, if there is none. The options may have asked for access or call lines.
pub(crate) fn tell(asks_for_lines: bool) {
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
        complain(NOTICE);
    }
}
