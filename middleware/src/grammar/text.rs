//! Header values as text.

use std::time::SystemTime;

use http::{HeaderMap, HeaderName, HeaderValue};

use super::word::{Word, any_byte};
use crate::error::Cause;

/// What a text that was too long ends in.
pub(crate) const CUT_MARK: &str = "…";

/// Cuts a text between two characters, if it has more bytes than this with the mark.
pub(crate) fn cut(text: &mut String, most_bytes: usize) {
    if text.len() > most_bytes {
        let end = (0..=most_bytes - CUT_MARK.len()).rfind(|&end| text.is_char_boundary(end));
        *text = [&text[..end.unwrap_or(0)], CUT_MARK].concat();
    }
}

/// Whether a value holds any text. It is an error if that text is not printable ASCII.
pub(crate) fn is_present(value: &HeaderValue) -> Result<bool, Cause> {
    let bytes = value.as_bytes();
    if any_byte(bytes, Word::unprintable) {
        return Err(Cause::NotPrintable);
    }
    Ok(bytes.iter().any(|&byte| byte != b' '))
}

/// The text of a value that is known to be printable.
pub(crate) fn as_str(value: &HeaderValue) -> &str {
    str::from_utf8(value.as_bytes()).unwrap_or_default()
}

/// A value from the application's text, trimmed as HTTP would trim it.
pub(crate) fn to_value(text: &str) -> Result<HeaderValue, Cause> {
    let value = HeaderValue::from_str(text.trim_matches(' ')).map_err(|_| Cause::NotPrintable)?;
    if is_present(&value)? { Ok(value) } else { Err(Cause::Empty) }
}

/// A value with bytes of its own. One that hyper has read holds its connection's whole buffer.
pub(crate) fn copy(value: &HeaderValue) -> HeaderValue {
    let mut copy = HeaderValue::from_bytes(value.as_bytes()).unwrap_or_else(|_| value.clone());
    copy.set_sensitive(value.is_sensitive());
    copy
}

/// Compares as HTTP does: a peer may have trimmed a value that it echoes.
pub(crate) fn same(a: &HeaderValue, b: &HeaderValue) -> bool {
    a == b || a.as_bytes().trim_ascii() == b.as_bytes().trim_ascii()
}

pub(crate) fn date(value: &HeaderValue) -> Option<SystemTime> {
    httpdate::parse_http_date(value.to_str().ok()?).ok()
}

pub(crate) fn is_blank(value: &HeaderValue) -> bool {
    value.as_bytes().trim_ascii().is_empty()
}

/// The members of a comma-separated header, over all of its lines. Quoted commas do not split.
pub(crate) fn members<'a>(
    headers: &'a HeaderMap,
    name: &HeaderName,
) -> impl Iterator<Item = &'a [u8]> + use<'a> {
    headers.get_all(name).into_iter().flat_map(|line| {
        let (mut quoted, mut escaped) = (false, false);
        let is_separator = move |&byte: &u8| {
            let is_plain = !escaped;
            escaped = is_plain && quoted && byte == b'\\';
            quoted ^= is_plain && byte == b'"';
            !quoted && byte == b','
        };
        line.as_bytes()
            .split(is_separator)
            .map(<[u8]>::trim_ascii)
            .filter(|member| !member.is_empty())
    })
}

/// Copies the headers whose names `to` does not have yet.
pub(crate) fn add_missing(from: &HeaderMap, to: &mut HeaderMap) {
    for name in from.keys() {
        if !to.contains_key(name) {
            append_all(name, from, to);
        }
    }
}

pub(crate) fn append_all(name: &HeaderName, from: &HeaderMap, to: &mut HeaderMap) {
    for value in from.get_all(name) {
        // A full map goes without it.
        let _ = to.try_append(name, value.clone());
    }
}

#[cfg(test)]
mod tests {
    use http::header::VARY;

    use super::*;

    #[test]
    fn text_is_trimmed_and_checked() {
        assert_eq!(to_value(" a b ").unwrap(), "a b");
        assert_eq!(to_value("  "), Err(Cause::Empty));
        for bad in ["a\tb", "a\nb", "é", "\u{7f}"] {
            assert_eq!(to_value(bad), Err(Cause::NotPrintable), "{bad:?}");
        }
    }

    #[test]
    fn members_span_lines_and_keep_quoted_commas() {
        let lines = [r#" a ,, b="1,\",2" "#, "c"];
        let headers =
            lines.map(|line| (VARY, HeaderValue::from_static(line))).into_iter().collect();
        let members: Vec<_> = members(&headers, &VARY).collect();
        assert_eq!(members, [&b"a"[..], br#"b="1,\",2""#, b"c"]);
    }
}
