//! The values of `tracing` fields, as JSON.

use std::{
    error::Error,
    fmt::{self, Write},
    panic::{AssertUnwindSafe, catch_unwind},
};

use tracing::field::{Field, Visit};

use crate::grammar::{causes, json};

/// What takes the fields of an event or a span.
pub(super) trait Members {
    /// Starts the member for a field and returns where its value goes, or leaves the field out.
    fn start(&mut self, name: &'static str) -> Option<&mut Vec<u8>>;
}

pub(super) struct Values<'a, M>(pub(super) &'a mut M);

impl<M: Members> Values<'_, M> {
    fn write(&mut self, field: &Field, write: impl FnOnce(&mut Vec<u8>)) {
        let name = field.name();
        if let Some(json) = self.0.start(name.strip_prefix("r#").unwrap_or(name)) {
            write(json);
        }
    }

    fn integer(&mut self, field: &Field, value: impl itoa::Integer) {
        self.write(field, |json| push_integer(json, value));
    }

    /// The application's formatting code may panic or fail. The line is still whole then.
    fn formatted(&mut self, field: &Field, format: impl FnOnce(&mut Escaping<'_>) -> fmt::Result) {
        self.write(field, |json| {
            json.push(b'"');
            match catch_unwind(AssertUnwindSafe(|| format(&mut Escaping(json)))) {
                Ok(Ok(())) => {}
                Ok(Err(fmt::Error)) => json.extend(b"(formatting failed)"),
                Err(_) => json.extend(b"(formatting panicked)"),
            }
            json.push(b'"');
        });
    }
}

/// Escapes whatever is formatted into it.
struct Escaping<'a>(&'a mut Vec<u8>);

impl Write for Escaping<'_> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        json::push_escaped(self.0, text.as_bytes());
        Ok(())
    }
}

pub(super) fn push_integer(json: &mut Vec<u8>, value: impl itoa::Integer) {
    json.extend_from_slice(itoa::Buffer::new().format(value).as_bytes());
}

/// For text of hopline's own, which needs no escaping.
pub(super) fn push_word(json: &mut Vec<u8>, word: &str) {
    json.push(b'"');
    json.extend_from_slice(word.as_bytes());
    json.push(b'"');
}

impl<M: Members> Visit for Values<'_, M> {
    fn record_str(&mut self, field: &Field, value: &str) {
        self.write(field, |json| json::push_string(json, value.as_bytes()));
    }

    fn record_bool(&mut self, field: &Field, value: bool) {
        self.write(field, |json| json.extend_from_slice(if value { b"true" } else { b"false" }));
    }

    fn record_i64(&mut self, field: &Field, value: i64) {
        self.integer(field, value);
    }

    fn record_u64(&mut self, field: &Field, value: u64) {
        self.integer(field, value);
    }

    fn record_i128(&mut self, field: &Field, value: i128) {
        self.integer(field, value);
    }

    fn record_u128(&mut self, field: &Field, value: u128) {
        self.integer(field, value);
    }

    /// JSON has no NaN and no infinity.
    fn record_f64(&mut self, field: &Field, value: f64) {
        let mut buffer = zmij::Buffer::new();
        let text = if value.is_finite() { buffer.format_finite(value) } else { "null" };
        self.write(field, |json| json.extend_from_slice(text.as_bytes()));
    }

    fn record_error(&mut self, field: &Field, error: &(dyn Error + 'static)) {
        self.formatted(field, |json| {
            write!(json, "{error}")?;
            causes::below(error).try_for_each(|cause| write!(json, ": {cause}"))
        });
    }

    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        self.formatted(field, |json| write!(json, "{value:?}"));
    }
}
