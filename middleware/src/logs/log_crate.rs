//! Turns records of the `log` crate into events.
//!
//! tracing-log does that, but drops a record's key-value pairs, which may be all that it says. An
//! event's field names are fixed at compile time, so the pairs go after the message.

use std::{fmt, mem};

use log::{
    LevelFilter, Log, Metadata, Record, SetLoggerError,
    kv::{self, Key, Value, VisitSource},
};
use tracing_log::LogTracer;

/// With the level, `log`'s macros skip a record below it as `tracing`'s do.
pub(super) fn install(most_verbose: LevelFilter) -> Result<(), SetLoggerError> {
    log::set_logger(&Bridge)?;
    log::set_max_level(most_verbose);
    Ok(())
}

struct Bridge;

impl Log for Bridge {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        LogTracer::new().enabled(metadata)
    }

    fn log(&self, record: &Record<'_>) {
        if self.enabled(record.metadata()) {
            // Left for each layer to format, which outlives a value's panic.
            let text = WithPairs(record);
            let message = format_args!("{text}");
            let _ = tracing_log::format_trace(&record.to_builder().args(message).build());
        }
    }

    fn flush(&self) {}
}

struct WithPairs<'a>(&'a Record<'a>);

impl fmt::Display for WithPairs<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = self.0.args();
        f.write_fmt(*message)?;
        let gap = if message.as_str() == Some("") { "" } else { " " };
        self.0.key_values().visit(&mut Pairs { f, gap }).map_err(|_| fmt::Error)
    }
}

struct Pairs<'a, 'f> {
    f: &'a mut fmt::Formatter<'f>,
    /// What goes before the next pair.
    gap: &'static str,
}

impl<'kv> VisitSource<'kv> for Pairs<'_, '_> {
    fn visit_pair(&mut self, key: Key<'kv>, value: Value<'kv>) -> Result<(), kv::Error> {
        Ok(write!(self.f, "{}{key}={value:?}", mem::replace(&mut self.gap, " "))?)
    }
}
