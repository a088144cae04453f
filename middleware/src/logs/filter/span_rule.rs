//! A directive for what is logged inside a span: `target[name{field=value}]=level`.

use std::fmt;

use tracing::{
    Metadata,
    field::{Field, Visit},
    level_filters::LevelFilter,
    span::Record,
};

/// Each part may be empty, and then fits any span.
pub(super) struct SpanRule {
    target: String,
    name: String,
    field: String,
    /// Compared as text, where `EnvFilter` would take a regular expression.
    value: String,
    pub(super) level: LevelFilter,
}

impl SpanRule {
    pub(super) fn parse(
        target: &str,
        span: &str,
        level: LevelFilter,
    ) -> Result<Self, &'static str> {
        const FORM: &str = "a span is written `[name]` or `[name{field=value}]`";
        let span = span.strip_prefix('[').and_then(|span| span.strip_suffix(']')).ok_or(FORM)?;
        let (name, field) = match span.split_once('{') {
            Some((name, field)) => (name, field.strip_suffix('}').ok_or(FORM)?),
            None => (span, ""),
        };
        let (field, value) = field.split_once('=').unwrap_or((field, ""));
        let [target, name, field, value] =
            [target, name, field, value.trim_matches('"')].map(str::to_owned);
        Ok(Self { target, name, field, value, level })
    }

    fn names(&self, metadata: &Metadata<'_>) -> bool {
        metadata.target().starts_with(&self.target)
            && (self.name.is_empty() || metadata.name() == self.name)
            && (self.field.is_empty() || metadata.fields().field(&self.field).is_some())
    }

    /// Whether this is a span that the rule may match, or an event with the field that it asks for.
    pub(super) fn enables(&self, metadata: &Metadata<'_>) -> bool {
        let is_wanted = self.value.is_empty() && self.level >= *metadata.level();
        self.names(metadata) && (metadata.is_span() || is_wanted)
    }

    pub(super) fn matches(&self, metadata: &Metadata<'_>, values: &Record<'_>) -> bool {
        let has_value = || {
            let mut search = Search { rule: self, is_found: false };
            values.record(&mut search);
            search.is_found
        };
        self.names(metadata) && (self.value.is_empty() || has_value())
    }
}

struct Search<'a> {
    rule: &'a SpanRule,
    is_found: bool,
}

impl Visit for Search<'_> {
    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        if field.name() == self.rule.field {
            self.is_found |= format!("{value:?}").trim_matches('"') == self.rule.value;
        }
    }
}
