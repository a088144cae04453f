//! One line for each panic.

use std::{
    backtrace::Backtrace,
    env,
    panic::{self, PanicHookInfo},
    sync::Arc,
};

use tracing_subscriber::{Layer, Registry, layer::SubscriberExt};

use super::{own_lines, writer};
use crate::grammar::text;

/// Together these keep a line under the 16 KiB at which container runtimes split it.
const LONGEST_MESSAGE: usize = 4 << 10;
const LONGEST_BACKTRACE: usize = 8 << 10;

/// The panic hook of [`init`](super::init), for a subscriber of your own.
///
/// Give it a second layer like the one that writes your lines:
///
/// ```
/// use tracing_subscriber::prelude::*;
///
/// let (writer, _logs) = hopline::logs::writer()?;
/// let lines = || tracing_subscriber::fmt::layer().with_writer(writer.clone());
/// tracing_subscriber::registry().with(lines()).init();
/// hopline::logs::log_panics(lines());
/// # Ok::<(), hopline::logs::InitError>(())
/// ```
///
/// Each panic is one ERROR line, with the target `panic` and the ids of the current context. Only
/// this layer gets it, so no filter hides it and an error tracker does not report it twice. With
/// `RUST_BACKTRACE` set, it has the start of the `backtrace`. A message is cut at 4 KiB. Then the
/// hook that was there before runs.
///
/// If the layer has the [`writer`](super::writer()), the hook waits until the line is out, in case
/// the process aborts. Under `panic = "abort"` it gives up after two seconds with no progress. Other
/// builds' requests go on after a panic, so there it does not wait for a reader that is half a second
/// behind. If a second panic then aborts the process, the queued lines are lost.
///
/// The standard hook then prints the panic to standard error, which has no queue. A later `set_hook`
/// replaces both, unless it calls the hook before it, as Sentry's does.
pub fn log_panics(lines: impl Layer<Registry> + Send + Sync) {
    install(lines, true);
}

pub(super) fn install(lines: impl Layer<Registry> + Send + Sync, shows_backtrace: bool) {
    // This is never a `Dispatch`. `tracing` asks each of those which events it wants, so one with
    // no filter would make every disabled event dearer. Nor could it be entered from inside an event.
    let subscriber = Arc::new(Registry::default().with(lines));
    own_lines::send_only_to(subscriber.clone());
    let earlier = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        let backtrace = shows_backtrace.then(backtrace).flatten();
        let message = message(panic);
        // First, since the earlier hook may block, or end the process.
        writer::log_before_abort(|| own_lines::panic(&subscriber, &message, backtrace.as_deref()));
        earlier(panic);
    }));
}

fn message(panic: &PanicHookInfo<'_>) -> String {
    let payload = panic.payload();
    let said = payload.downcast_ref::<&str>().copied();
    let said = said.or_else(|| payload.downcast_ref::<String>().map(String::as_str));
    let said = cut(said.unwrap_or("a value that is not text"), LONGEST_MESSAGE);
    match panic.location() {
        Some(location) => format!("panicked at {location}: {said}"),
        None => format!("panicked: {said}"),
    }
}

/// `Backtrace::capture` would follow `RUST_LIB_BACKTRACE`, which is for errors and not for panics.
fn backtrace() -> Option<String> {
    env::var_os("RUST_BACKTRACE").filter(|value| !value.is_empty() && value != "0")?;
    let all = Backtrace::force_capture().to_string();
    // The frames above this mark are those of the hooks.
    let mark = all.split_once("__rust_end_short_backtrace");
    let frames = mark.and_then(|(_, rest)| rest.split_once('\n')).map_or(&*all, |(_, below)| below);
    Some(cut(frames.trim(), LONGEST_BACKTRACE))
}

fn cut(whole: &str, longest: usize) -> String {
    let mut start = whole.to_owned();
    text::cut(&mut start, longest);
    start
}
