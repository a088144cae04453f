//! What stands between two slashes of a pattern.

#[derive(Debug, Clone)]
pub(super) enum Segment {
    Literal(String),
    /// Any one segment that starts with this text. As in axum, a path cannot end with the text.
    Parameter(String),
    /// All that follows this text, which as in axum may not be nothing.
    Rest(String),
    /// All that follows, if it starts with this text.
    RestStartingWith(String),
}

impl Segment {
    /// What a path has to have as it is.
    pub(super) fn text(&self) -> &str {
        let (Self::Literal(text)
        | Self::Parameter(text)
        | Self::Rest(text)
        | Self::RestStartingWith(text)) = self;
        text
    }
}

pub(super) fn parse(path: &str) -> Result<Vec<Segment>, &'static str> {
    let mut parts: Vec<_> = path.split('/').collect();
    let last = parts.pop().unwrap_or_default();
    let is_at_root = parts.iter().all(|part| part.is_empty());
    let last = match (last.strip_suffix('*'), before_named_rest(last)) {
        // `/*` is every path, and so `/` too.
        (Some(""), _) if !is_at_root => Segment::Rest(String::new()),
        (Some(start), _) => Segment::RestStartingWith(unescaped(without_marks(start)?)),
        (None, Some(start)) => Segment::Rest(unescaped(without_marks(start)?)),
        (None, None) => single(last)?,
    };
    parts.into_iter().map(single).chain([Ok(last)]).collect()
}

fn single(part: &str) -> Result<Segment, &'static str> {
    let part = without_marks(part)?;
    Ok(match split_parameter(part) {
        Some((start, _)) => Segment::Parameter(unescaped(start)),
        None if part.strip_prefix(':').is_some_and(is_name) => Segment::Parameter(String::new()),
        None => Segment::Literal(unescaped(part)),
    })
}

/// The text before a final `{name}`, and the name.
pub(super) fn split_parameter(part: &str) -> Option<(&str, &str)> {
    let (start, rest) = part.split_at(find_lone_brace(part)?);
    Some((start, rest.strip_prefix('{')?.strip_suffix('}')?))
}

/// A brace that is written twice stands for itself.
pub(super) fn find_lone_brace(part: &str) -> Option<usize> {
    let mut bytes = part.bytes().enumerate().peekable();
    while let Some((index, byte)) = bytes.next() {
        if matches!(byte, b'{' | b'}') && bytes.next_if(|&(_, next)| next == byte).is_none() {
            return Some(index);
        }
    }
    None
}

fn unescaped(text: &str) -> String {
    text.replace("{{", "{").replace("}}", "}")
}

fn without_marks(part: &str) -> Result<&str, &'static str> {
    if part.contains(['*', '?']) {
        return Err("may have a `*` only at its end, and no query");
    }
    Ok(part)
}

/// The text before `{*name}`, or before axum 0.7's `*name`.
fn before_named_rest(part: &str) -> Option<&str> {
    match split_parameter(part) {
        Some((start, name)) => name.strip_prefix('*').filter(|it| !it.is_empty()).map(|_| start),
        None => part.strip_prefix('*').filter(|name| is_name(name)).map(|_| ""),
    }
}

/// Narrower than in axum, so that `*.css` is not taken for a rest that is named `.css`.
pub(super) fn is_name(text: &str) -> bool {
    !text.is_empty() && text.chars().all(|c| c.is_alphanumeric() || matches!(c, '_' | '-'))
}
