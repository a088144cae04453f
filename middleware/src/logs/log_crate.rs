//! Turns records of the `log` crate into events.
//!
//! tracing-log does that, but drops a record's key-value pairs, which may be all that it says. An
//! event's field names are fixed at compile time, so the pairs go after the message.

use std::fmt::Write;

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
        if !self.enabled(record.metadata()) {
            return;
        }
        let mut pairs = Pairs(String::new());
        let _ = record.key_values().visit(&mut pairs);
        let (message, Pairs(pairs)) = (record.args(), &pairs);
        let pairs = if message.as_str() == Some("") { pairs.trim_start() } else { pairs };
        let _ = tracing_log::format_trace(
            &record.to_builder().args(format_args!("{message}{pairs}")).build(),
        );
    }

    fn flush(&self) {}
}

/// Each as ` key=value`.
struct Pairs(String);

impl<'kv> VisitSource<'kv> for Pairs {
    fn visit_pair(&mut self, key: Key<'kv>, value: Value<'kv>) -> Result<(), kv::Error> {
        Ok(write!(self.0, " {key}={value:?}")?)
    }
}
