//! Which key each field of a line gets, and which of two with one name keeps it.

use tracing::{Event, field::FieldSet};

use super::{
    ecs,
    format::Format,
    layout::{ERROR_MESSAGE, Layout, MESSAGE, displaced},
    object::Object,
    values::Members,
};
use crate::{Context, Value, chain::Story, grammar::json, report::log_span};

const ERROR: &str = "error";
const VALUES: &str = "values";
const VALUES_LEFT_OUT: &str = "values_left_out";
const CALL_ID: &str = "call_id";

/// Whether an access line or a call line keeps other fields off a name of its own that has no value.
/// Most are kept, so that a key means one thing. These are the application's until they are used.
fn is_always_its_own(name: &str) -> bool {
    !matches!(name, ERROR | VALUES | VALUES_LEFT_OUT | CALL_ID | log_span::REQUEST_ID)
}

/// Whether a reader takes a name to be hopline's, even on a line that does not use it.
fn is_read_as_its_own(name: &str) -> bool {
    matches!(name, MESSAGE | ERROR | ERROR_MESSAGE | VALUES_LEFT_OUT | CALL_ID | "service")
        || Story::FIELDS.contains(&name)
}

/// Whose fields are being added.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Source {
    Event,
    /// It came through the `log` crate, and has its origin in fields.
    LogRecord,
    /// An access line or a call line.
    Hopline,
    Span,
}

/// A line that has its ids, and takes its fields.
pub(super) struct Line<'a> {
    pub(super) object: &'a mut Object,
    pub(super) source: Source,
    format: &'a Format,
    /// Those of an access line or a call line, with or without a value.
    record_fields: Option<&'a FieldSet>,
    context: Option<&'a Context>,
    has_story: bool,
    /// In the ECS layout, the fields that get their keys at the end.
    held: Option<ecs::Fields>,
}

impl Members for Line<'_> {
    fn start(&mut self, name: &str) -> Option<&mut Vec<u8>> {
        let layout = self.format.layout;
        let key = match (self.source, name) {
            // They are for stock layers. This one takes both from the context.
            (Source::Hopline, log_span::REQUEST_ID | VALUES) => return None,
            (Source::Hopline, _) => return self.object.add(layout.record_key(name)),
            (Source::LogRecord, _) if name.starts_with("log.") => return None,
            (_, ERROR) if layout == Layout::Datadog => ERROR_MESSAGE,
            _ => name,
        };
        // The macros call an event's text `message`, and so may the application one of its fields.
        let is_second = self.source != Source::Span
            && matches!(key, MESSAGE | ERROR_MESSAGE)
            && self.object.has(key);
        if is_second || self.held.is_none() && self.is_spoken_for(key) {
            return self.start_under(&displaced(name));
        }
        if self.held.is_none() && self.is_of_record(key) { None } else { self.start_under(key) }
    }
}

impl<'a> Line<'a> {
    pub(super) fn new(
        object: &'a mut Object,
        format: &'a Format,
        source: Source,
        event: &Event<'_>,
        context: Option<&'a Context>,
    ) -> Self {
        let record_fields = (source == Source::Hopline).then(|| event.metadata().fields());
        let held = (format.layout == Layout::Ecs).then(ecs::Fields::default);
        let has_story = object.has(log_span::VISIT_ID);
        Self { object, source, format, record_fields, context, has_story, held }
    }

    fn start_under(&mut self, key: &str) -> Option<&mut Vec<u8>> {
        match &mut self.held {
            Some(held) if key != MESSAGE => held.recorded.add(key),
            _ => self.object.add(key),
        }
    }

    /// The keys that are hopline's on this line, but not on every one.
    fn opt_in_keys(&self) -> impl Iterator<Item = &'a str> {
        let of_story = if self.has_story { &Story::FIELDS[..] } else { &[] };
        of_story.iter().chain(self.format.location_keys()).copied()
    }

    fn is_reserved(&self, key: &str) -> bool {
        self.format.layout.reserves(key) || self.opt_in_keys().any(|own| own == key)
    }

    /// Whether an event's or a span's field has to keep off a key, even one that has no value.
    fn is_spoken_for(&self, key: &str) -> bool {
        self.is_reserved(key)
            || self.format.layout.names_sender(key)
            || self.format.constants.has(key)
            || self.context.is_some_and(|context| context.settings().fields.logs(key))
    }

    fn record_keys(&self) -> impl Iterator<Item = &'a str> {
        let names = self.record_fields.into_iter().flatten().map(|field| field.name());
        let names = names.filter(|name| is_always_its_own(name));
        names.map(|name| self.format.layout.record_key(name))
    }

    fn is_of_record(&self, key: &str) -> bool {
        self.record_keys().any(|own| own == key)
    }

    /// No name is lost, and none passes for a key that a reader takes to be hopline's.
    pub(super) fn add_recorded(&mut self, name: &str, value: &Value) {
        let mut key = json::escaped(name);
        let is_read_as_own =
            is_read_as_its_own(name) || self.is_of_record(&key) || self.object.has(&key);
        if is_read_as_own || self.is_spoken_for(&key) {
            key = displaced(&key).into();
        }
        while self.held.as_ref().map_or(&*self.object, |held| &held.recorded).has(&key) {
            key.to_mut().push('_');
        }
        if let Some(json) = self.start_under(&key) {
            value.push_json(json);
        }
    }

    pub(super) fn add_logged_field(&mut self, name: &str, value: &[u8]) {
        if self.format.layout.names_sender(name) {
            self.add_constant(&displaced(name), value);
        } else {
            self.add_constant(name, value);
        }
    }

    /// It never stands for a part of an access line or a call line.
    pub(super) fn add_constant(&mut self, name: &str, value: &[u8]) {
        if let Some(held) = &mut self.held {
            let key = if held.logged.has(name) { &displaced(name) } else { name };
            held.logged.add_json(key, value);
        } else if self.is_reserved(name) || self.is_of_record(name) || self.object.has(name) {
            self.object.add_json(&displaced(name), value);
        } else {
            self.object.add_json(name, value);
        }
    }

    pub(super) fn finish(self) {
        let Some(held) = &self.held else { return };
        let own_keys: Vec<_> = self.record_keys().chain(self.opt_in_keys()).collect();
        let logged = self.context.into_iter().flat_map(|it| it.settings().fields.logged());
        let constants = self.format.constants().map(|(name, _)| name);
        let logged_names: Vec<_> =
            logged.map(|(name, _)| name).chain(constants).chain(self.opt_in_keys()).collect();
        held.write(self.object, &own_keys, &logged_names);
    }
}
