//! Header values as text.

use http::{HeaderMap, HeaderName, HeaderValue};

use crate::error::Cause;

/// Whether a value holds any text. It is an error if that text is not printable ASCII.
#[inline(always)]
pub(crate) fn is_present(value: &HeaderValue) -> Result<bool, Cause> {
    let bytes = value.as_bytes();
    if !is_printable(bytes) {
        return Err(Cause::NotPrintable);
    }
    Ok(bytes.iter().any(|&byte| byte != b' '))
}

/// With no early exit the check compiles to vector instructions, and for a fixed length to very few.
/// So the usual lengths, of a UUID and of a short label, are checked as two blocks that overlap.
#[inline(always)]
fn is_printable(bytes: &[u8]) -> bool {
    #[inline(always)]
    fn all(bytes: &[u8]) -> bool {
        bytes.iter().fold(true, |all, byte| all & (b' '..=b'~').contains(byte))
    }
    match bytes.len() {
        len @ 32..=48 => all(&bytes[..32]) & all(&bytes[len - 16..][..16]),
        len @ 8..=16 => all(&bytes[..8]) & all(&bytes[len - 8..][..8]),
        _ => all(bytes),
    }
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

/// Compares as HTTP does: a peer may have trimmed a value that it echoes.
pub(crate) fn same(a: &HeaderValue, b: &HeaderValue) -> bool {
    a == b || a.as_bytes().trim_ascii() == b.as_bytes().trim_ascii()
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
