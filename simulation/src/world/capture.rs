//! Takes what is told to `tracing` into the journal.

use std::{fmt, io, sync::Arc};

use tracing::{
    Event, Subscriber,
    field::{Field, Visit},
    span::{Attributes, Id},
};
use tracing_subscriber::{Layer, layer::Context};

use super::{World, journal::Report};

/// Notes each event by its fields, and counts the open spans.
pub(crate) struct Capture(pub(crate) Arc<World>);

impl<S: Subscriber> Layer<S> for Capture {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let metadata = event.metadata();
        if metadata.target().starts_with("hopline") || metadata.target() == "application" {
            let mut report = Report::default();
            report.set("target", metadata.target());
            report.set("level", metadata.level());
            event.record(&mut report);
            self.0.journal().events.push(report);
        }
    }

    fn on_new_span(&self, _: &Attributes<'_>, _: &Id, _: Context<'_, S>) {
        self.0.journal().open_spans += 1;
    }

    fn on_close(&self, _: Id, _: Context<'_, S>) {
        self.0.journal().open_spans -= 1;
    }
}

impl Visit for Report {
    fn record_str(&mut self, field: &Field, value: &str) {
        self.set(field, value);
    }

    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        self.set(field, format_args!("{value:?}"));
    }
}

/// The writer of a format. Each write is one line.
pub(crate) struct Lines(pub(crate) Arc<World>);

impl io::Write for Lines {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        self.0.journal().lines.push(String::from_utf8_lossy(line).into_owned());
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
