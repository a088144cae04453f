//! What goes on a line, and which of two fields with one name gets the key.

use std::io::Write;

use tracing::{Event, Metadata, field::FieldSet};
use tracing_log::NormalizeEvent;
use tracing_subscriber::registry::{LookupSpan, Scope};

use super::{
    clock, ecs,
    layout::{GOOGLE_SAMPLED, Layout, displaced},
    object::Object,
    summary,
    values::{Members, Values, push_integer},
};
use crate::{
    Context,
    grammar::json,
    report::{Trace, lines, log_span},
};

/// What a layer's lines have in common.
#[derive(Default)]
pub(super) struct Format {
    pub(super) layout: Layout,
    pub(super) constants: Object,
    pub(super) omits_span_fields: bool,
}

impl Format {
    /// Whether a span's fields go on its lines.
    pub(super) fn shows(&self, span: &Metadata<'_>) -> bool {
        !self.omits_span_fields || span.target() == log_span::TARGET
    }

    fn constants(&self) -> impl Iterator<Item = (&str, &[u8])> {
        self.constants.members().map(|(name, value)| match (self.layout, name) {
            (Layout::Ecs, "service") => ("service.name", value),
            _ => (name, value),
        })
    }
}

pub(super) fn write<'a>(
    format: &Format,
    event: &Event<'_>,
    spans: Option<Scope<'a, impl LookupSpan<'a>>>,
    object: &mut Object,
) {
    let layout = format.layout;
    let of_log_record = event.normalized_metadata();
    let metadata = of_log_record.as_ref().unwrap_or(event.metadata());
    let keys = layout.keys();
    let source = match metadata.target() {
        _ if of_log_record.is_some() => Source::LogRecord,
        lines::ACCESS | lines::CALL if metadata.module_path() == Some(lines::MODULE) => {
            Source::Hopline
        }
        _ => Source::Application,
    };

    object.push(keys.time).extend_from_slice(&clock::now());
    object.push_word(keys.level, layout.level(*metadata.level()));

    let context = Context::current();
    let record_fields = (source == Source::Hopline).then(|| event.metadata().fields());
    let held = if layout == Layout::Ecs { Some(ecs::Fields::default()) } else { None };
    let mut line =
        Line { object, format, layout, source, record_fields, context: context.as_ref(), held };
    event.record(&mut Values(&mut line));
    line.object.push_text(keys.target, metadata.target());
    if source == Source::Hopline && layout != Layout::Plain {
        summary::add(layout, event, line.object);
    }
    line.source = Source::Application;
    for (name, value) in format.constants() {
        line.add_logged_field(name, value);
    }
    line.add_context();
    line.add_spans(spans);
    line.add_held();
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Source {
    Application,
    /// It came through the `log` crate, and has its origin in fields.
    LogRecord,
    /// An access line or a call line.
    Hopline,
}

struct Line<'a> {
    object: &'a mut Object,
    format: &'a Format,
    layout: Layout,
    source: Source,
    /// Those of an access line or a call line, with or without a value.
    record_fields: Option<&'a FieldSet>,
    context: Option<&'a Context>,
    /// In the ECS layout, the fields that get their keys at the end.
    held: Option<ecs::Fields>,
}

impl Members for Line<'_> {
    fn start(&mut self, name: &str) -> Option<&mut Vec<u8>> {
        match self.source {
            Source::Hopline if name == log_span::REQUEST_ID => return None,
            Source::Hopline => return self.object.add(self.layout.record_key(name)),
            Source::LogRecord if name.starts_with("log.") => return None,
            _ => {}
        }
        if self.held.is_some() {
            return self.start_in_ecs(name);
        }
        let is_logged_field =
            self.context.is_some_and(|context| context.settings().fields.logs(name));
        if self.layout.reserves(name) || is_logged_field || self.format.constants.has(name) {
            return self.object.add(&displaced(name));
        }
        if self.is_of_record(name) { None } else { self.object.add(name) }
    }
}

impl Line<'_> {
    fn start_in_ecs(&mut self, name: &str) -> Option<&mut Vec<u8>> {
        match &mut self.held {
            Some(held) if name != ecs::MESSAGE => held.recorded.add(name),
            _ => self.object.add(name),
        }
    }

    fn is_of_record(&self, key: &str) -> bool {
        let mut fields = self.record_fields.into_iter().flatten();
        fields.any(|field| self.layout.record_key(field.name()) == key)
    }

    fn add_context(&mut self) {
        let Some(context) = self.context else { return };
        let keys = self.layout.keys();
        let rules = &context.settings().fields;
        let values = context.values();
        if let Some(id) = &values.request_id {
            self.object.push_text(keys.request_id, id.value());
        }
        if let Some(id) = &values.session_id {
            self.object.push_text(log_span::SESSION_ID, id.value());
        }
        push_integer(self.object.push(log_span::HOP), context.hop_on_arrival());
        for (name, rule) in rules.logged() {
            if let Some(text) = values.fields.log_text(rules, rule) {
                let mut value = Vec::new();
                json::push_string(&mut value, text.as_bytes());
                self.add_logged_field(name, &value);
            }
        }
        drop(values);

        let Some(ids) = context.trace().and_then(Trace::current_ids) else { return };
        let _ = write!(self.object.push(keys.trace_id), "\"{:032x}\"", ids.trace_id);
        if let Some(span_id) = ids.span_id {
            let _ = write!(self.object.push(keys.span_id), "\"{span_id:016x}\"");
        }
        if self.layout == Layout::GoogleCloud {
            let _ = write!(self.object.push(GOOGLE_SAMPLED), "{}", ids.is_sampled);
        }
    }

    /// Adds a logged or a constant field. Neither stands for a part of an access line or a call line.
    fn add_logged_field(&mut self, name: &str, value: &[u8]) {
        if let Some(held) = &mut self.held {
            let key = if held.logged.has(name) { &displaced(name) } else { name };
            held.logged.add_json(key, value);
        } else if self.layout.reserves(name) || self.is_of_record(name) || self.object.has(name) {
            self.object.add_json(&displaced(name), value);
        } else {
            self.object.add_json(name, value);
        }
    }

    /// From the innermost span outward, so that the nearest value of a name wins.
    fn add_spans<'a>(&mut self, spans: Option<Scope<'a, impl LookupSpan<'a>>>) {
        let mut has_ids = self.context.is_some();
        for span in spans.into_iter().flatten() {
            let is_hoplines = span.metadata().target() == log_span::TARGET;
            if is_hoplines && has_ids || !self.format.shows(span.metadata()) {
                continue;
            }
            let extensions = span.extensions();
            for (name, value) in extensions.get::<Object>().into_iter().flat_map(Object::members) {
                if is_hoplines {
                    has_ids |= name == log_span::HOP;
                    self.add_from_log_span(name, value);
                } else if let Some(json) = self.start(name) {
                    json.extend_from_slice(value);
                }
            }
        }
    }

    fn add_held(&mut self) {
        let Some(held) = &self.held else { return };
        let record_fields = self.record_fields.into_iter().flatten();
        let record_keys: Vec<_> =
            record_fields.map(|field| self.layout.record_key(field.name())).collect();
        let logged = self.context.into_iter().flat_map(|it| it.settings().fields.logged());
        let constants = self.format.constants().map(|(name, _)| name);
        let logged_names: Vec<_> = logged.map(|(name, _)| name).chain(constants).collect();
        held.write(self.object, &record_keys, &logged_names);
    }

    /// Work can keep the span and lose the context, as sqlx's SQLite thread does.
    fn add_from_log_span(&mut self, name: &str, value: &[u8]) {
        match name {
            log_span::REQUEST_ID => self.object.add_json(self.layout.keys().request_id, value),
            log_span::SESSION_ID | log_span::HOP => self.object.add_json(name, value),
            _ if name.starts_with("otel.") => {}
            _ => self.add_logged_field(name, value),
        }
    }
}
