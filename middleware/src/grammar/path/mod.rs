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

/// A path in which `{name}` stands for a segment or its end, `:name` for a segment, and a final
/// `*`, `{*name}` or `*name` for the rest.
#[derive(Debug, Clone)]
pub(crate) struct Pattern {
    text: Arc<str>,
    segments: Vec<Segment>,
    /// `Some` if `segments` leaves out the slashes at either end: the segments with them. To axum,
    /// a path's further slashes can be a parameter's value.
    with_outer_slashes: Option<Vec<Segment>>,
    covers_below: bool,
}

impl Pattern {
    /// The paths that the text names, with or without a slash at either end.
    pub(crate) fn parse(text: &str) -> Result<Self, &'static str> {
        Ok(Self {
            text: text.into(),
            segments: segment::parse(text.trim_matches('/'))?,
            with_outer_slashes: Some(segment::parse(text).unwrap_or_default()),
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
            with_outer_slashes: None,
            covers_below: !matches!(path, "" | "/"),
        }
    }

    /// The text as it was written.
    pub(crate) fn text(&self) -> &Arc<str> {
        &self.text
    }

    pub(crate) fn matches(&self, path: &str) -> bool {
        let Some(whole) = &self.with_outer_slashes else {
            return self.has(&self.segments, path);
        };
        let has_further_slashes = path.starts_with("//") || path.ends_with('/');
        self.has(&self.segments, path.trim_matches('/'))
            || has_further_slashes && self.has(whole, path)
    }

    fn has(&self, segments: &[Segment], path: &str) -> bool {
        let mut parts = path.split('/').peekable();
        for segment in segments {
            let Some(part) = parts.next() else { return false };
            let Some(value) = part.strip_prefix(segment.text()) else { return false };
            let ends_here = value.is_empty() && parts.peek().is_none();
            let is_match = match segment {
                Segment::Literal(_) => value.is_empty(),
                Segment::Parameter(_) => !ends_here,
                Segment::Rest(_) => return !ends_here,
                Segment::RestStartingWith(_) => return true,
            };
            if !is_match {
                return false;
            }
        }
        self.covers_below || parts.next().is_none()
    }

    /// Whether a router's pattern has no text but what this one has in the same place. Any other
    /// text stands where this one hides a path's, and so may be the secret.
    pub(crate) fn has_all_text_of(&self, route: &str) -> bool {
        let mut own = self.segments.iter().map(Segment::text);
        route.trim_matches('/').split('/').all(|part| {
            let text = segment::split_parameter(part).map_or(part, |(start, _)| start);
            own.next().unwrap_or_default().starts_with(text)
        })
    }
}
