//! What stands between two slashes of a pattern.

#[derive(Debug, Clone)]
pub(super) enum Segment {
    Literal(String),
    /// Any one segment that is not empty.
    Parameter,
    /// All that follows, which as in axum may not be nothing.
    Rest,
    /// All that follows, if it starts with this text.
    RestStartingWith(String),
}

pub(super) fn parse(path: &str) -> Result<Vec<Segment>, &'static str> {
    let mut parts: Vec<_> = path.split('/').collect();
    let last = parts.pop().unwrap_or_default();
    let is_at_root = parts.iter().all(|part| part.is_empty());
    let last = match last.strip_suffix('*') {
        // `/*` is every path, and so `/` too.
        Some("") if !is_at_root => Segment::Rest,
        Some(start) => Segment::RestStartingWith(without_marks(start)?.to_owned()),
        None if is_named_rest(last) => Segment::Rest,
        None => single(last)?,
    };
    parts.into_iter().map(single).chain([Ok(last)]).collect()
}

fn single(part: &str) -> Result<Segment, &'static str> {
    let part = without_marks(part)?;
    let is_in_braces = part.starts_with('{') && part.ends_with('}');
    if is_in_braces || part.strip_prefix(':').is_some_and(is_name) {
        return Ok(Segment::Parameter);
    }
    Ok(Segment::Literal(part.to_owned()))
}

fn without_marks(part: &str) -> Result<&str, &'static str> {
    if part.contains(['*', '?']) {
        return Err("may have a `*` only at its end, and no query");
    }
    Ok(part)
}

fn is_named_rest(part: &str) -> bool {
    let in_braces = part.strip_prefix('{').and_then(|part| part.strip_suffix('}'));
    in_braces.unwrap_or(part).strip_prefix('*').is_some_and(is_name)
}

/// Narrower than in axum, so that `*.css` is not taken for a rest that is named `.css`.
fn is_name(text: &str) -> bool {
    !text.is_empty() && text.chars().all(|c| c.is_alphanumeric() || matches!(c, '_' | '-'))
}
