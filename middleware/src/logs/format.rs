//! What a layer's lines have in common.

use tracing::Metadata;

use super::Layout;
use crate::{grammar::json, report::log_span};

#[derive(Default)]
pub(super) struct Format {
    pub(super) layout: Layout,
    /// Escaped names, and values as JSON.
    constants: Vec<(String, Vec<u8>)>,
    pub(super) omits_span_fields: bool,
    pub(super) has_location: bool,
}

impl Format {
    /// Whether a span's fields go on its lines.
    pub(super) fn shows(&self, span: &Metadata<'_>) -> bool {
        !self.omits_span_fields || span.target() == log_span::TARGET
    }

    pub(super) fn constants(&self) -> impl Iterator<Item = (&str, &[u8])> {
        self.constants.iter().map(|(name, value)| match (self.layout, name.as_str()) {
            (Layout::Ecs, "service") => ("service.name", &**value),
            (_, name) => (name, &**value),
        })
    }

    pub(super) fn has_constant(&self, key: &str) -> bool {
        self.constants.iter().any(|(name, _)| name == key)
    }

    pub(super) fn set_constant(&mut self, name: &str, text: &str) {
        let (name, mut value) = (json::escaped(name).into_owned(), Vec::new());
        json::push_string(&mut value, text.as_bytes());
        self.constants.retain(|(earlier, _)| *earlier != name);
        self.constants.insert(0, (name, value));
    }

    pub(super) fn location_keys(&self) -> &'static [&'static str] {
        if self.has_location { self.layout.keys().location } else { &[] }
    }
}
