//! What goes on a line, and in which order.

use std::io::Write;

use tracing::{Event, Metadata, Subscriber, span::Id};
use tracing_log::NormalizeEvent;
use tracing_subscriber::{
    layer,
    registry::{LookupSpan, SpanRef},
};

use super::{
    clock,
    format::Format,
    ids,
    layout::{GOOGLE_LOCATION, Layout},
    naming::{Line, Source},
    object::Object,
    record_fields,
    span_fields::SpanFields,
    values::{Members, Values, push_integer, push_word},
};
use crate::{
    Context,
    grammar::json,
    report::{RequestRecord, lines, log_span},
};

pub(super) fn write<S: Subscriber + for<'a> LookupSpan<'a>>(
    format: &Format,
    event: &Event<'_>,
    subscriber: &layer::Context<'_, S>,
    object: &mut Object,
) {
    let (layout, keys) = (format.layout, format.layout.keys());
    let of_log_record =
        if event.metadata().target() == "log" { event.normalized_metadata() } else { None };
    let metadata = of_log_record.as_ref().unwrap_or(event.metadata());
    let source = if of_log_record.is_some() { Source::LogRecord } else { source_of(metadata) };
    let context = Context::current();
    let adds_nothing =
        context.as_ref().is_some_and(|it| is_in_its_span_alone(it, event, subscriber));
    let span = if adds_nothing { None } else { subscriber.event_span(event) };
    let visit_span = match (&context, &span) {
        (None, Some(span)) => span.scope().find(has_ids),
        _ => None,
    };

    object.push_key(keys.time).extend_from_slice(&clock::now());
    push_word(object.push_key(keys.level), layout.level(*metadata.level()));
    let has_story = add_ids(layout, context.as_ref(), visit_span.as_ref(), object);
    let end_of_ids = object.len();

    let mut line = Line::new(object, format, source, event, context.as_ref(), has_story);
    match source {
        Source::Request => lines::REQUEST.with(|record| add_request(layout, record, &mut line)),
        Source::Call => {
            lines::ATTEMPT.with(|it| record_fields::add_of_call(layout, it, line.object))
        }
        _ => event.record(&mut Values(&mut line)),
    }
    json::push_string(line.object.push_key(keys.target), metadata.target().as_bytes());
    if format.has_location {
        add_location(layout, metadata, line.object);
    }

    line.source = Source::Span;
    for (name, value) in format.constants() {
        line.add_constant(name, value);
    }
    if let Some(context) = context.as_ref().filter(|it| it.settings().fields.any_logged()) {
        add_logged_fields(context, &mut line);
    }
    if let Some(span) = &span {
        add_spans(format, span, visit_span.as_ref().map(SpanRef::id), &mut line);
    }
    line.finish();
    if source.is_record() {
        object.limit_length(end_of_ids);
    }
}

fn source_of(metadata: &Metadata<'_>) -> Source {
    match metadata.target() {
        // An application's line may borrow the target.
        _ if metadata.module_path() != Some(lines::MODULE) => Source::Event,
        lines::ACCESS if lines::REQUEST.is_set() => Source::Request,
        lines::CALL if lines::ATTEMPT.is_set() => Source::Call,
        _ => Source::Event,
    }
}

/// From the context, or else from a visit's span. Returns whether the story's are among them.
fn add_ids<'a>(
    layout: Layout,
    context: Option<&Context>,
    visit_span: Option<&SpanRef<'a, impl LookupSpan<'a>>>,
    line: &mut Object,
) -> bool {
    if let Some(context) = context {
        ids::add_of_context(layout, context, line);
        return context.story().is_some();
    }
    let extensions = visit_span.map(SpanRef::extensions);
    let Some(fields) = extensions.as_ref().and_then(|it| it.get()) else { return false };
    ids::add_of_span(layout, fields, line);
    fields.get(log_span::VISIT_ID).is_some()
}

/// Most lines are in no span but the visit's, whose values the context has too.
fn is_in_its_span_alone(
    context: &Context,
    event: &Event<'_>,
    subscriber: &layer::Context<'_, impl Subscriber>,
) -> bool {
    let Some(root) = context.root_span() else { return false };
    match event.parent() {
        Some(parent) => *parent == root,
        None => subscriber.current_span().id() == Some(&root),
    }
}

/// From the innermost span outward, so that the nearest value of a name wins. Of hopline's spans,
/// only one that stands in for the context adds anything.
fn add_spans<'a>(
    format: &Format,
    innermost: &SpanRef<'a, impl LookupSpan<'a>>,
    visit: Option<Id>,
    line: &mut Line<'_>,
) {
    for span in innermost.scope() {
        if visit == Some(span.id()) {
            with_fields(&span, |fields| add_logged_fields_of_span(fields, line));
        } else if span.metadata().target() != log_span::TARGET && !format.omits_span_fields {
            with_fields(&span, |fields| add_fields_of_span(fields, line));
        }
    }
}

fn with_fields<'a>(span: &SpanRef<'a, impl LookupSpan<'a>>, read: impl FnOnce(&SpanFields)) {
    if let Some(fields) = span.extensions().get() {
        read(fields);
    }
}

fn has_ids<'a>(span: &SpanRef<'a, impl LookupSpan<'a>>) -> bool {
    span.metadata().target() == log_span::TARGET
        && span.extensions().get::<SpanFields>().is_some_and(|it| it.get(log_span::HOP).is_some())
}

fn add_location(layout: Layout, metadata: &Metadata<'_>, line: &mut Object) {
    let Some((file, number)) = metadata.file().zip(metadata.line()) else { return };
    if let [file_key, line_key] = layout.keys().location {
        json::push_string(line.push(file_key), file.as_bytes());
        push_integer(line.push(line_key), number);
    } else {
        let json = line.push(GOOGLE_LOCATION);
        json.extend(br#"{"file":"#);
        json::push_string(json, file.as_bytes());
        // Google writes a 64-bit number as text.
        let _ = write!(json, r#","line":"{number}"}}"#);
    }
}

fn add_request(layout: Layout, record: &RequestRecord, line: &mut Line<'_>) {
    record_fields::add_of_request(layout, record, line.object);
    if let Some(recorded) = &record.recorded {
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

fn add_logged_fields_of_span(fields: &SpanFields, line: &mut Line<'_>) {
    for (name, value) in fields.iter() {
        if !ids::IDS.contains(&name) && !name.starts_with("otel.") {
            line.add_logged_field(name, value);
        }
    }
}

fn add_fields_of_span(fields: &SpanFields, line: &mut Line<'_>) {
    for (name, value) in fields.iter() {
        if let Some(json) = line.start(name) {
            json.extend_from_slice(value);
        }
    }
}
