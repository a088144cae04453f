//! Patterns that are taken, but that no request will match.

use super::{Pattern, Segment, segment};

impl Pattern {
    /// Why no path that a client sends matches this pattern.
    pub(crate) fn flaw(&self) -> Option<&'static str> {
        if self.text.starts_with("http://") || self.text.starts_with("https://") {
            return Some("it is a URL, and only the path is compared");
        }
        if self.with_outer_slashes.is_none() && !self.text.starts_with('/') {
            return Some("it does not start with `/`");
        }
        if self.text.contains(['?', '#']) {
            return Some("it has a query or a fragment, and only the path is compared");
        }
        if self.segments.iter().any(|it| matches!(it, Segment::Literal(text) if text.contains('*')))
        {
            return Some("a `*` stands for the rest of a path, so only at the end");
        }
        let has_stray_brace = |part| {
            segment::find_lone_brace(part).is_some() && segment::split_parameter(part).is_none()
        };
        if self.text.split('/').any(has_stray_brace) {
            return Some("`{name}` has to be a whole segment, or the end of one");
        }
        self.segments.iter().find_map(|segment| match segment {
            Segment::Literal(text) if text == "." || text == ".." => {
                Some("clients resolve `.` and `..` before they send a path")
            }
            _ if segment.text().contains(is_sent_encoded) => Some(
                "it has a character that clients percent-encode; write a space as `%20`, and so on",
            ),
            _ => None,
        })
    }

    /// A name that follows a `:` inside a segment, which is a parameter to axum 0.7 and text here.
    /// In the last segment it is more often a method, as in `/orders:cancel`.
    pub(crate) fn name_after_colon(&self, in_last_too: bool) -> Option<&str> {
        let count = self.segments.len() - usize::from(!in_last_too);
        self.segments[..count].iter().find_map(|segment| {
            segment.text().split_once(':').map(|(_, name)| name).filter(|it| segment::is_name(it))
        })
    }

    /// Whether this matches every path that `other` does. Both come from [`parse`](Self::parse).
    pub(crate) fn includes(&self, other: &Self) -> bool {
        use Segment::{Literal, Parameter, Rest, RestStartingWith};

        for (own, theirs) in self.segments.iter().zip(&other.segments) {
            let Some(more) = theirs.text().strip_prefix(own.text()) else { return false };
            let has_value = !more.is_empty() || matches!(theirs, Parameter(_) | Rest(_));
            match (own, theirs) {
                (Literal(_), Literal(_)) if more.is_empty() => {}
                (Parameter(_), Literal(_) | Parameter(_)) if has_value => {}
                (Rest(_), _) => return has_value,
                (RestStartingWith(_), _) => return true,
                _ => return false,
            }
        }
        self.segments.len() == other.segments.len()
    }
}

fn is_sent_encoded(c: char) -> bool {
    !c.is_ascii_graphic() || matches!(c, '"' | '<' | '>' | '`')
}
