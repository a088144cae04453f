//! Takes what is told to `tracing` and to hooks into the journal.

use std::{fmt, io, sync::Arc, time::Duration};

use hopline::{Context as Ids, OptionsBuilder};
use serde_json::{Map, Value};
use tracing::{
    Event, Subscriber,
    field::{Field, Visit},
    span::{Attributes, Id},
};
use tracing_subscriber::{Layer, Registry, layer::Context};

use super::{journal::Report, state::World};

pub(crate) type AnyLayer = Box<dyn Layer<Registry> + Send + Sync>;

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

pub(crate) fn json(value: &hopline::Value) -> Value {
    match value {
        hopline::Value::Text(text) => text.as_str().into(),
        hopline::Value::Integer(number) => i64::try_from(*number).unwrap().into(),
        hopline::Value::Float(number) => (*number).into(),
        hopline::Value::Bool(truth) => (*truth).into(),
        other => unimplemented!("{other:?} is never recorded"),
    }
}

/// Notes what each hook sees, under the names that lines have.
pub(crate) fn add_hooks(builder: OptionsBuilder, world: &Arc<World>) -> OptionsBuilder {
    let world = Arc::downgrade(world);
    let note = move |target: &str, is_failure: bool, fields: &[(&str, Option<String>)]| {
        let mut report = Report::default();
        report.set("target", target);
        report.set("level", if is_failure { "WARN" } else { "INFO" });
        report.set("context", format_args!("{:?}", Ids::current().map(|ids| ids.session_id())));
        for (key, value) in fields {
            report.0.extend(value.clone().map(|value| (key.to_string(), value)));
        }
        world.upgrade().unwrap().journal().hook_ends.push(report);
    };
    let note_call = note.clone();
    let text = |value: Option<&str>| value.map(str::to_owned);
    let millis = |time: Duration| Some(format!("{:?}", time.as_millis() as f64));
    let builder = builder.on_request_end(move |end| {
        let values: Map<_, _> =
            end.values().map(|(name, it)| (name.to_owned(), json(it))).collect();
        let fields = [
            ("values", (!values.is_empty()).then(|| Value::Object(values).to_string())),
            ("error", text(end.error())),
            ("method", Some(end.method().to_string())),
            ("route", text(end.route())),
            ("path", text(Some(end.path()))),
            ("status", end.status().map(|status| status.as_u16().to_string())),
            ("grpc_status", text(end.grpc_status())),
            ("duration_ms", millis(end.duration())),
            ("outcome", text(Some(end.outcome()))),
        ];
        note("hopline::access", end.is_failure(), &fields);
    });
    builder.on_call_end(move |end| {
        let fields = [
            ("method", Some(end.method().to_string())),
            ("host", text(end.host())),
            ("port", end.port().map(|port| port.to_string())),
            ("path", text(end.path())),
            ("client", text(end.client())),
            ("attempt", Some(end.attempt().to_string())),
            ("status", end.status().map(|status| status.as_u16().to_string())),
            ("grpc_status", text(end.grpc_status())),
            ("duration_ms", millis(end.duration())),
            ("outcome", text(Some(end.outcome()))),
            ("error", text(end.error())),
        ];
        note_call("hopline::call", end.is_failure(), &fields);
    })
}
