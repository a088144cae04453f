//! Marks that tell whose a value is, wherever it turns up.
//!
//! All output passes through these searches, mostly in a debug build. So they look for one
//! character, which the standard library has compiled already, or they skip ahead.

/// A value of one request's or job's: `Zq3Zsession`. No encoding changes it.
pub(crate) fn mark(owner: usize, kind: &str) -> String {
    assert!(!kind.starts_with('q'), "`Z{kind}` would be read as the start of another mark");
    format!("Zq{owner}Z{kind}")
}

/// A mark, where it stands in a text.
pub(crate) struct Mark<'a> {
    pub(crate) before: &'a str,
    pub(crate) owner: usize,
    /// The text from its kind on.
    pub(crate) kind: &'a str,
}

pub(crate) fn marks(text: &str) -> impl Iterator<Item = Mark<'_>> {
    text.match_indices('Z').filter_map(|(at, _)| {
        let (before, rest) = text.split_at(at);
        let (owner, kind) = rest.strip_prefix("Zq")?.split_once('Z')?;
        Some(Mark { before, owner: owner.parse().ok()?, kind })
    })
}

pub(crate) fn has_kind(text: &str, kinds: &[&str]) -> bool {
    marks(text).any(|mark| kinds.iter().any(|kind| mark.kind.starts_with(kind)))
}

/// The ids that hopline or the SDK made, and that so bear no mark: UUIDs, trace ids and the
/// ids of visits.
pub(crate) fn made_ids(text: &str) -> Vec<&str> {
    const SHORTEST: usize = 16;
    let bytes = text.as_bytes();
    let is_in_id = |at: usize| matches!(bytes[at], b'0'..=b'9' | b'a'..=b'f' | b'-');
    let (mut ids, mut end) = (Vec::new(), 0);
    while end < bytes.len() {
        let mut start = end;
        while end < bytes.len() && is_in_id(end) {
            end += 1;
        }
        while start < end && start > 0 && is_in_id(start - 1) {
            start -= 1;
        }
        match end - start {
            36 => ids.push(&text[start..end]),
            // Neither a fraction nor a span's id, since those are counted from 1.
            SHORTEST if !text[..start].ends_with('.') && !text[start..].starts_with("00000000") => {
                ids.push(&text[start..end]);
            }
            32.. => ids.extend(text[start..end].split('-').filter(|part| part.len() == 32)),
            _ => {}
        }
        end += SHORTEST;
    }
    ids.retain(|id| id.bytes().any(|byte| byte != b'0'));
    ids
}
