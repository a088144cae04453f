//! What a layer's lines have in common.

use tracing::Metadata;

use super::{Layout, object::Object};
use crate::report::log_span;

#[derive(Default)]
pub(super) struct Format {
    pub(super) layout: Layout,
    pub(super) constants: Object,
    pub(super) omits_span_fields: bool,
    pub(super) has_location: bool,
}

impl Format {
    /// Whether a span's fields go on its lines.
    pub(super) fn shows(&self, span: &Metadata<'_>) -> bool {
        !self.omits_span_fields || span.target() == log_span::TARGET
    }

    pub(super) fn constants(&self) -> impl Iterator<Item = (&str, &[u8])> {
        self.constants.members().map(|(name, value)| match (self.layout, name) {
            (Layout::Ecs, "service") => ("service.name", value),
            _ => (name, value),
        })
    }

    pub(super) fn location_keys(&self) -> &'static [&'static str] {
        if self.has_location { self.layout.keys().location } else { &[] }
    }
}
