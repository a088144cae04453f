//! How options name URL paths.

mod flaws;
mod segment;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use segment::Segment;

/// The part of a path that is below a base, by whole segments. The base has no `/` at its end.
#[cfg(feature = "reqwest")]
pub(crate) fn below<'a>(base: &str, path: &'a str) -> Option<&'a str> {
    path.strip_prefix(base).filter(|rest| rest.is_empty() || rest.starts_with('/'))
}

/// A path in which `{name}` or `:name` stands for one segment, and a final `*`, `{*name}` or
/// `*name` for the rest.
#[derive(Debug, Clone)]
pub(crate) struct Pattern {
    text: Arc<str>,
    segments: Vec<Segment>,
    ignores_outer_slashes: bool,
    covers_below: bool,
}

impl Pattern {
    /// The paths that the text names, with or without a slash at either end.
    pub(crate) fn parse(text: &str) -> Result<Self, &'static str> {
        Ok(Self {
            text: text.into(),
            segments: segment::parse(text.trim_matches('/'))?,
            ignores_outer_slashes: true,
            covers_below: false,
        })
    }

    /// The paths that the text names, and all below them. `/` alone is only itself.
    ///
    /// It refuses nothing: text outside the grammar stands for itself, and has a
    /// [flaw](Self::flaw).
    pub(crate) fn subtree(text: &str) -> Self {
        let path = match text.strip_suffix('/') {
            None | Some("") => text,
            Some(path) => path,
        };
        let segments = match segment::parse(path) {
            Ok(segments) if path.starts_with('/') => segments,
            _ => path.split('/').map(|part| Segment::Literal(part.to_owned())).collect(),
        };
        Self {
            text: text.into(),
            segments,
            ignores_outer_slashes: false,
            covers_below: !matches!(path, "" | "/"),
        }
    }

    /// The text as it was written.
    pub(crate) fn text(&self) -> &Arc<str> {
        &self.text
    }

    pub(crate) fn matches(&self, path: &str) -> bool {
        let path = if self.ignores_outer_slashes { path.trim_matches('/') } else { path };
        let mut parts = path.split('/');
        for segment in &self.segments {
            let Some(part) = parts.next() else { return false };
            let is_match = match segment {
                Segment::Literal(text) => part == text,
                Segment::Parameter => !part.is_empty(),
                Segment::Rest => return !part.is_empty() || parts.next().is_some(),
                Segment::RestStartingWith(start) => return part.starts_with(start),
            };
            if !is_match {
                return false;
            }
        }
        self.covers_below || parts.next().is_none()
    }
}
