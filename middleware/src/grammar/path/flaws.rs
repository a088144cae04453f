//! Patterns that are taken, but that no request will match.

use super::{Pattern, Segment};

impl Pattern {
    /// Why no path that a client sends matches this pattern.
    pub(crate) fn flaw(&self) -> Option<&'static str> {
        if self.text.starts_with("http://") || self.text.starts_with("https://") {
            return Some("it is a URL, and only the path is compared");
        }
        if !self.ignores_outer_slashes && !self.text.starts_with('/') {
            return Some("it does not start with `/`");
        }
        if self.text.contains(['?', '#']) {
            return Some("it has a query or a fragment, and only the path is compared");
        }
        if self.segments.iter().any(|it| matches!(it, Segment::Literal(text) if text.contains('*')))
        {
            return Some("a `*` stands for the rest of a path, so only at the end");
        }
        self.segments.iter().find_map(|segment| match segment {
            Segment::Literal(text) if text == "." || text == ".." => {
                Some("clients resolve `.` and `..` before they send a path")
            }
            Segment::Literal(text) | Segment::RestStartingWith(text) => flaw_in(text),
            Segment::Parameter | Segment::Rest => None,
        })
    }

    /// Whether this matches every path that `other` does. Both come from [`parse`](Self::parse).
    pub(crate) fn includes(&self, other: &Self) -> bool {
        use Segment::{Literal, Parameter, Rest, RestStartingWith};

        for pair in self.segments.iter().zip(&other.segments) {
            match pair {
                (Literal(own), Literal(theirs)) if own == theirs => {}
                (Parameter, Literal(theirs)) if !theirs.is_empty() => {}
                (Parameter, Parameter) => {}
                (Rest, Literal(theirs) | RestStartingWith(theirs)) => return !theirs.is_empty(),
                (Rest, Parameter | Rest) => return true,
                (RestStartingWith(own), Literal(theirs) | RestStartingWith(theirs)) => {
                    return theirs.starts_with(own);
                }
                (RestStartingWith(own), Parameter | Rest) => return own.is_empty(),
                _ => return false,
            }
        }
        self.segments.len() == other.segments.len()
    }
}

/// The flaw in text that has to be in a path as it is.
fn flaw_in(text: &str) -> Option<&'static str> {
    let is_sent_encoded = |c: char| !c.is_ascii_graphic() || matches!(c, '"' | '<' | '>' | '`');
    if text.contains(['{', '}']) {
        Some("`{name}` has to be a whole segment")
    } else if text.contains(is_sent_encoded) {
        Some("it has a character that clients percent-encode; write a space as `%20`, and so on")
    } else {
        None
    }
}
