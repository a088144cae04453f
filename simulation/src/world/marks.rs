//! Marks that tell whose a value is, wherever it turns up.

/// A value of one request's or job's: `Zq3Zsession`. No encoding changes it.
pub(crate) fn mark(owner: usize, kind: &str) -> String {
    assert!(!kind.starts_with('q'), "`Z{kind}` would be read as the start of another mark");
    format!("Zq{owner}Z{kind}")
}

/// The owner of each mark in a text, and the text from its kind on.
pub(crate) fn marks(text: &str) -> impl Iterator<Item = (usize, &str)> {
    text.split("Zq").skip(1).filter_map(|rest| {
        let (owner, kind) = rest.split_once('Z')?;
        Some((owner.parse().ok()?, kind))
    })
}

pub(crate) fn has_kind(text: &str, kinds: &[&str]) -> bool {
    marks(text).any(|(_, found)| kinds.iter().any(|kind| found.starts_with(kind)))
}

/// The ids that hopline or the SDK made, and that so bear no mark: UUIDs and trace ids.
pub(crate) fn made_ids(text: &str) -> impl Iterator<Item = &str> {
    let words = text.split(|c: char| !c.is_ascii_hexdigit() && c != '-');
    let ids = words.flat_map(|word| match word.len() {
        36 => vec![word],
        32.. => word.split('-').filter(|part| part.len() == 32).collect(),
        _ => Vec::new(),
    });
    ids.filter(|id| id.bytes().any(|byte| byte != b'0'))
}
