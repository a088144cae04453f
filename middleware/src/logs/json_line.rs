//! What goes on a line, and in which order.

use std::io::Write;

use tracing::{Event, Metadata};
use tracing_log::NormalizeEvent;
use tracing_subscriber::registry::{LookupSpan, SpanRef};

use super::{
    clock,
    format::Format,
    ids,
    layout::{GOOGLE_LOCATION, Layout},
    naming::{Line, Source},
    object::Object,
    summary,
    values::{Members, Values, push_integer},
};
use crate::{
    Context,
    grammar::json,
    report::{lines, log_span},
};

/// `span` is the event's innermost one.
pub(super) fn write<'a>(
    format: &Format,
    event: &Event<'_>,
    span: Option<SpanRef<'a, impl LookupSpan<'a>>>,
    object: &mut Object,
) {
    let (layout, keys) = (format.layout, format.layout.keys());
    let of_log_record = event.normalized_metadata();
    let metadata = of_log_record.as_ref().unwrap_or(event.metadata());
    let source = match metadata.target() {
        _ if of_log_record.is_some() => Source::LogRecord,
        lines::ACCESS | lines::CALL if metadata.module_path() == Some(lines::MODULE) => {
            Source::Hopline
        }
        _ => Source::Event,
    };
    let spans = || span.iter().flat_map(SpanRef::scope);
    let context = Context::current();

    object.push(keys.time).extend_from_slice(&clock::now());
    object.push_word(keys.level, layout.level(*metadata.level()));
    let visit_span = if context.is_none() { spans().find(has_ids) } else { None };
    if let Some(context) = &context {
        ids::add_of_context(layout, context, object);
    } else if let Some(span) = &visit_span {
        with_fields(span, |fields| ids::add_of_span(layout, fields, object));
    }
    let end_of_ids = object.len();

    let mut line = Line::new(object, format, source, event, context.as_ref());
    event.record(&mut Values(&mut line));
    line.object.push_text(keys.target, metadata.target());
    if format.has_location {
        add_location(layout, metadata, line.object);
    }
    if source == Source::Hopline {
        summary::add(layout, event, context.as_ref(), line.object);
        if let Some(context) = &context
            && metadata.target() == lines::ACCESS
        {
            add_recorded(context, &mut line);
        }
    }

    line.source = Source::Span;
    for (name, value) in format.constants() {
        line.add_constant(name, value);
    }
    if let Some(context) = &context {
        add_logged_fields(context, &mut line);
    }
    // From the innermost span outward, so that the nearest value of a name wins.
    for span in spans() {
        if visit_span.as_ref().is_some_and(|visit| visit.id() == span.id()) {
            with_fields(&span, |fields| add_logged_fields_of_span(fields, &mut line));
        } else if span.metadata().target() != log_span::TARGET && !format.omits_span_fields {
            with_fields(&span, |fields| add_fields_of_span(fields, &mut line));
        }
    }
    line.finish();
    if source == Source::Hopline {
        object.limit_length(end_of_ids);
    }
}

fn with_fields<'a>(span: &SpanRef<'a, impl LookupSpan<'a>>, read: impl FnOnce(&Object)) {
    if let Some(fields) = span.extensions().get() {
        read(fields);
    }
}

fn has_ids<'a>(span: &SpanRef<'a, impl LookupSpan<'a>>) -> bool {
    span.metadata().target() == log_span::TARGET
        && span.extensions().get::<Object>().is_some_and(|fields| fields.has(log_span::HOP))
}

fn add_location(layout: Layout, metadata: &Metadata<'_>, line: &mut Object) {
    let Some((file, number)) = metadata.file().zip(metadata.line()) else { return };
    if let [file_key, line_key] = layout.keys().location {
        line.push_text(file_key, file);
        push_integer(line.push(line_key), number);
    } else {
        let json = line.push(GOOGLE_LOCATION);
        json.extend(br#"{"file":"#);
        json::push_string(json, file.as_bytes());
        // Google writes a 64-bit number as text.
        let _ = write!(json, r#","line":"{number}"}}"#);
    }
}

fn add_recorded(context: &Context, line: &mut Line<'_>) {
    if let Some(recorded) = &context.values().recorded {
        recorded.values().for_each(|(name, value)| line.add_recorded(name, value));
    }
}

fn add_logged_fields(context: &Context, line: &mut Line<'_>) {
    let rules = &context.settings().fields;
    for (name, rule) in rules.logged() {
        if let Some(text) = context.values().fields.log_text(rules, rule) {
            let mut value = Vec::new();
            json::push_string(&mut value, text.as_bytes());
            line.add_logged_field(name, &value);
        }
    }
}

fn add_logged_fields_of_span(fields: &Object, line: &mut Line<'_>) {
    for (name, value) in fields.members() {
        if !ids::IDS.contains(&name) && !name.starts_with("otel.") {
            line.add_logged_field(name, value);
        }
    }
}

fn add_fields_of_span(fields: &Object, line: &mut Line<'_>) {
    for (name, value) in fields.members() {
        if let Some(json) = line.start(name) {
            json.extend_from_slice(value);
        }
    }
}
