//! Which key each field of a line gets, and which of two with one name keeps it.

use tracing::{Event, field::FieldSet};

use super::{
    ecs,
    format::Format,
    layout::{ECS_DURATION, ERROR_MESSAGE, Layout, MESSAGE, displaced},
    object::Object,
    record_keys::{self, RecordKey},
    values::Members,
};
use crate::{Context, Value, chain::Story, grammar::json};

/// Whether a reader takes a name to be hopline's, even on a line that does not use it.
fn is_read_as_its_own(name: &str) -> bool {
    matches!(name, MESSAGE | ERROR_MESSAGE | ECS_DURATION | "service")
        || record_keys::is_taken_only_if_used(name)
        || Story::FIELDS.contains(&name)
}

/// Whose fields are being added.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Source {
    Event,
    /// It came through the `log` crate, and has its origin in fields.
    LogRecord,
    /// An access line.
    Request,
    /// A call line.
    Call,
    Span,
}

impl Source {
    pub(super) fn is_record(self) -> bool {
        matches!(self, Self::Request | Self::Call)
    }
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
    held: Option<Box<ecs::Fields>>,
}

impl Members for Line<'_> {
    fn start(&mut self, name: &'static str) -> Option<&mut Vec<u8>> {
        match self.source {
            Source::LogRecord if name.starts_with("log.") => None,
            // The macros put an event's text first, and call it `message`.
            Source::Event | Source::LogRecord if name == MESSAGE && self.object.has_no_fields() => {
                self.object.add(MESSAGE)
            }
            // A field's name in quotes can be any text.
            _ => self.start_applications(&json::escaped(name)),
        }
    }
}

impl<'a> Line<'a> {
    pub(super) fn new(
        object: &'a mut Object,
        format: &'a Format,
        source: Source,
        event: &Event<'_>,
        context: Option<&'a Context>,
        has_story: bool,
    ) -> Self {
        let record_fields = source.is_record().then(|| event.metadata().fields());
        let held = (format.layout == Layout::Ecs).then(Box::default);
        Self { object, source, format, record_fields, context, has_story, held }
    }

    fn start_applications(&mut self, name: &str) -> Option<&mut Vec<u8>> {
        let is_error = name == "error" && self.format.layout == Layout::Datadog;
        let key = if is_error { ERROR_MESSAGE } else { name };
        // Nothing of an event is lost to its own text, or to its own error.
        let is_second = self.source != Source::Span
            && matches!(key, MESSAGE | ERROR_MESSAGE)
            && self.object.has(key);
        if is_second || self.held.is_none() && self.is_spoken_for(key) {
            return self.start_under(&displaced(name));
        }
        let is_keyed_now = self.held.is_none() || key == MESSAGE;
        if is_keyed_now && self.is_of_record(key) { None } else { self.start_under(key) }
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
            || self.format.has_constant(key)
            || self.context.is_some_and(|context| context.settings().fields.logs(key))
    }

    /// Whether an access line or a call line keeps this key for itself.
    fn is_of_record(&self, key: &str) -> bool {
        let is_it = |own: &RecordKey| own.of(self.format.layout).name == key && self.keeps(own);
        self.record_fields.is_some() && record_keys::ALL.iter().any(is_it)
    }

    fn keeps(&self, key: &RecordKey) -> bool {
        let is_field = self.record_fields.is_some_and(|fields| fields.field(key.name()).is_some());
        let is_used = || self.object.has_pushed(key.of(self.format.layout));
        is_field && (!record_keys::is_taken_only_if_used(key.name()) || is_used())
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

    pub(super) fn finish(&mut self) {
        let Some(held) = &self.held else { return };
        let kept = record_keys::ALL.iter().filter(|key| self.keeps(key));
        let duration = self.record_fields.map(|_| ECS_DURATION);
        let own_keys: Vec<_> = (kept.map(|key| key.of(Layout::Ecs).name))
            .chain(duration)
            .chain(self.opt_in_keys())
            .collect();
        let logged = self.context.into_iter().flat_map(|it| it.settings().fields.logged());
        let constants = self.format.constants().map(|(name, _)| name);
        let logged_names: Vec<_> =
            logged.map(|(name, _)| name).chain(constants).chain(self.opt_in_keys()).collect();
        held.write(self.object, &own_keys, &logged_names);
    }
}
