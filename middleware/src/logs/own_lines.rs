//! The lines that no filter may hide. `tracing`'s macros would ask the filters, so these are made
//! by hand.

use std::{
    error::Error,
    io,
    sync::{Arc, OnceLock},
};

use tracing::{
    Event, Level, Metadata, Subscriber, Value,
    field::{FieldSet, ValueSet},
    span::Attributes,
};
use tracing_core::{Kind, callsite::DefaultCallsite, identify_callsite};

use crate::{Context, Id, chain::Story, report::log_span};

macro_rules! metadata {
    ($kind:ident $name:literal, $level:ident, $target:expr, $fields:expr) => {{
        static SITE: DefaultCallsite = DefaultCallsite::new(&METADATA);
        static METADATA: Metadata<'static> = {
            let fields = FieldSet::new(&$fields, identify_callsite!(&SITE));
            Metadata::new($name, $target, Level::$level, None, None, None, fields, Kind::$kind)
        };
        &METADATA
    }};
}

/// A subscriber with the log's layer and nothing else.
static DIRECT: OnceLock<Arc<dyn Subscriber + Send + Sync>> = OnceLock::new();

/// Keeps the warnings from other layers, such as an error tracker's, whose filters they would pass.
pub(super) fn send_only_to(subscriber: Arc<dyn Subscriber + Send + Sync>) {
    let _ = DIRECT.set(subscriber);
}

fn send(metadata: &'static Metadata<'static>, values: &[Option<&dyn Value>]) {
    let values = metadata.fields().value_set_all(values);
    match DIRECT.get() {
        Some(subscriber) => subscriber.event(&Event::new(metadata, &values)),
        None => Event::dispatch(metadata, &values),
    }
}

/// A warning about the set-up itself.
pub(super) fn warn(message: &str) {
    let metadata = metadata!(EVENT "warning", WARN, log_span::TARGET, ["message"]);
    send(metadata, &[Some(&message)]);
}

pub(super) fn lost(count: usize, error: Option<&io::Error>) {
    let metadata = metadata!(EVENT "lost", WARN, "dropped_lines", ["message", "count", "error"]);
    let error = error.map(|error| error as &dyn Error);
    send(metadata, &[Some(&"log lines were dropped"), Some(&count), Some(&error)]);
}

/// Hands the line to that subscriber alone, in a span with the ids for a layer that reads only spans.
pub(super) fn panic(subscriber: &impl Subscriber, message: &str, backtrace: Option<&str>) {
    let span = Context::current().map(|context| {
        log_span::clear_filter_verdict();
        with_ids(&context, |ids| subscriber.new_span(&Attributes::new_root(ids_span(), ids)))
    });
    let metadata = metadata!(EVENT "panic", ERROR, "panic", ["message", "backtrace"]);
    let values: [Option<&dyn Value>; 2] = [Some(&message), Some(&backtrace)];
    let values = metadata.fields().value_set_all(&values);
    subscriber.event(&Event::new_child_of(span.clone(), metadata, &values));
    if let Some(span) = span {
        subscriber.try_close(span);
    }
}

/// Stands for a request's span where that is out of reach, or off.
pub(super) fn ids_span() -> &'static Metadata<'static> {
    metadata!(SPAN "request", INFO, log_span::TARGET, super::ids::IDS)
}

/// The values of [`ids_span`].
pub(super) fn with_ids<R>(context: &Context, read: impl FnOnce(&ValueSet<'_>) -> R) -> R {
    let (request_id, session_id) = (context.request_id(), context.session_id());
    let [visit_id, called_by] = context.story().map(Story::values).unwrap_or_default();
    let ids: [&dyn Value; 5] = [
        &request_id.as_ref().map(Id::as_str),
        &session_id.as_ref().map(Id::as_str),
        &context.hop_on_arrival(),
        &visit_id,
        &called_by,
    ];
    read(&ids_span().fields().value_set_all(&ids.map(Some)))
}
