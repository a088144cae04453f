//! Warnings that callers cannot flood the log with.

use std::{
    collections::HashMap,
    fmt,
    io::{self, Write},
    mem,
    sync::{
        Mutex, PoisonError,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use tokio::time::Instant;

use crate::{InvalidValue, grammar::Pattern, report::log_span};

const QUIET_PERIOD: Duration = Duration::from_secs(60);

#[derive(Default)]
pub(crate) struct Warnings {
    /// They come from the options and never from a request, so the map stays small.
    topics: Mutex<HashMap<String, Topic>>,
    has_checked: AtomicBool,
}

struct Topic {
    last_warned: Instant,
    left_out: u64,
}

impl Warnings {
    /// Warns of a topic at most once a minute.
    pub(crate) fn warn(&self, topic: &str, message: impl fmt::Display) {
        match self.left_out_if_due(topic) {
            None => {}
            Some(0) => warn(message),
            Some(left_out) => {
                log_span::clear_filter_verdict();
                let count =
                    format_args!("{left_out} more like it were left out since the last one");
                tracing::warn!(target: "hopline", left_out, "{message} ({count})");
            }
        }
    }

    pub(crate) fn ignored(&self, problem: &InvalidValue) {
        self.warn(&problem.header, format_args!("{problem}; the value is ignored"));
    }

    /// For a check of the set-up, which later requests need not pay for.
    pub(crate) fn is_first_check(&self) -> bool {
        !self.has_checked.load(Relaxed) && !self.has_checked.swap(true, Relaxed)
    }

    fn left_out_if_due(&self, name: &str) -> Option<u64> {
        let mut topics = self.topics.lock().unwrap_or_else(PoisonError::into_inner);
        let Some(topic) = topics.get_mut(name) else {
            topics.insert(name.to_owned(), Topic { last_warned: Instant::now(), left_out: 0 });
            return Some(0);
        };
        if topic.last_warned.elapsed() < QUIET_PERIOD {
            topic.left_out += 1;
            return None;
        }
        topic.last_warned = Instant::now();
        Some(mem::take(&mut topic.left_out))
    }
}

/// Warns every time.
pub(crate) fn warn(message: impl fmt::Display) {
    log_span::clear_filter_verdict();
    tracing::warn!(target: "hopline", "{message}");
}

/// For when the log cannot be told. Unlike `eprintln!`, it never panics.
pub(crate) fn complain(message: impl fmt::Display) {
    let _ = io::stderr().write_all(format!("hopline: {message}\n").as_bytes());
}

/// For a setting that is no error, since programs that have it must keep starting.
pub(crate) fn matches_nothing(key: &str, value: &str, cause: impl fmt::Display) {
    warn(format_args!("{key}: {value:?} matches nothing: {cause}"));
}

pub(crate) fn of_flawed_path(key: &str, path: &Pattern) {
    // A template that misses lets a secret out, so there any doubt is worth a line.
    let is_template = key == "path-templates";
    if let Some(cause) = path.flaw() {
        matches_nothing(key, path.text(), cause);
    } else if let Some(name) = path.name_after_colon(is_template) {
        warn(format_args!(
            "{key}: in {:?}, `:{name}` is compared as text; for a parameter, write `{{{name}}}`",
            path.text()
        ));
    }
}
