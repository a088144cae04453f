//! The fields of an event or a span, as `name=value`.

use std::{
    error::Error,
    fmt::{self, Write},
    panic::{AssertUnwindSafe, catch_unwind},
};

use tracing::field::{Field, Visit};
use tracing_subscriber::{
    field::RecordFields,
    fmt::{FormatFields, format::Writer},
};

use super::style::{DIM, Escaping, ITALIC, Style};
use crate::grammar::{causes, text};

#[derive(Clone, Copy)]
pub(super) struct Fields {
    style: Style,
    longest_value: usize,
}

impl Fields {
    pub(super) fn whole(style: Style) -> Self {
        Self { style, longest_value: usize::MAX }
    }

    /// For an access line or a call line, where five long values still fit in 16 KiB.
    pub(super) fn of_a_caller(style: Style) -> Self {
        Self { style, longest_value: 3000 }
    }
}

impl<'a> FormatFields<'a> for Fields {
    fn format_fields<R: RecordFields>(&self, line: Writer<'a>, fields: R) -> fmt::Result {
        let mut visitor =
            Visitor { line, fields: *self, value: String::new(), is_first: true, result: Ok(()) };
        fields.record(&mut visitor);
        visitor.result
    }
}

struct Visitor<'a> {
    line: Writer<'a>,
    fields: Fields,
    value: String,
    is_first: bool,
    result: fmt::Result,
}

impl Visitor<'_> {
    fn add(&mut self, name: &str, value: fmt::Arguments<'_>) {
        // These hold the origin of a record of the `log` crate, which the line has shown already.
        if !matches!(name, "log.target" | "log.module_path" | "log.file" | "log.line") {
            self.result = self.result.and_then(|()| self.write(name, value));
        }
    }

    fn write(&mut self, name: &str, value: fmt::Arguments<'_>) -> fmt::Result {
        if !std::mem::take(&mut self.is_first) {
            self.line.write_char(' ')?;
        }
        if name != "message" {
            self.fields.style.paint(
                &mut self.line,
                ITALIC,
                name.strip_prefix("r#").unwrap_or(name),
            )?;
            self.fields.style.paint(&mut self.line, DIM, "=")?;
        }
        self.value.clear();
        // The application's formatting code may panic or fail. The line is still whole then.
        match catch_unwind(AssertUnwindSafe(|| Escaping(&mut self.value).write_fmt(value))) {
            Ok(Ok(())) => {}
            Ok(Err(fmt::Error)) => self.value.push_str("(formatting failed)"),
            Err(_) => self.value.push_str("(formatting panicked)"),
        }
        text::cut(&mut self.value, self.fields.longest_value);
        self.line.write_str(&self.value)
    }
}

impl Visit for Visitor<'_> {
    fn record_str(&mut self, field: &Field, value: &str) {
        match field.name() {
            "message" => self.add("message", format_args!("{value}")),
            name => self.add(name, format_args!("{value:?}")),
        }
    }

    fn record_error(&mut self, field: &Field, error: &(dyn Error + 'static)) {
        self.add(field.name(), format_args!("{error}"));
        if error.source().is_some() {
            self.add(&format!("{field}.sources"), format_args!("{}", CausesOf(error)));
        }
    }

    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        self.add(field.name(), format_args!("{value:?}"));
    }
}

struct CausesOf<'a>(&'a (dyn Error + 'static));

impl fmt::Display for CausesOf<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(causes::below(self.0).map(tracing::field::display)).finish()
    }
}
