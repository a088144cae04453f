//! JSON strings.
//!
//! serde_json would escape them too, but a byte at a time, and it leaves in the characters that
//! split a line, turn it round or hide in it.

use std::{borrow::Cow, io::Write};

use super::word::any_byte;

/// Whether the text is ASCII that needs no escaping.
fn is_plain(text: &[u8]) -> bool {
    !any_byte(text, |word| word.unprintable() | word.equal(b'"') | word.equal(b'\\'))
}

/// Appends the text in quotes.
pub(crate) fn push_string(json: &mut Vec<u8>, text: &[u8]) {
    json.push(b'"');
    push_escaped(json, text);
    json.push(b'"');
}

/// Appends a part of a string, without quotes.
pub(crate) fn push_escaped(json: &mut Vec<u8>, text: &[u8]) {
    if is_plain(text) { json.extend_from_slice(text) } else { escape(json, text) }
}

/// The text as it stands between quotes.
pub(crate) fn escaped(text: &str) -> Cow<'_, str> {
    if is_plain(text.as_bytes()) {
        return text.into();
    }
    let mut json = Vec::new();
    escape(&mut json, text.as_bytes());
    String::from_utf8(json).unwrap_or_default().into()
}

fn escape(json: &mut Vec<u8>, text: &[u8]) {
    for c in String::from_utf8_lossy(text).chars() {
        match c {
            '"' | '\\' => json.extend([b'\\', c as u8]),
            '\n' => json.extend(br"\n"),
            '\r' => json.extend(br"\r"),
            '\t' => json.extend(br"\t"),
            _ if misleads(c) => {
                for unit in c.encode_utf16(&mut [0; 2]) {
                    let _ = write!(json, "\\u{unit:04x}");
                }
            }
            _ if c.is_ascii() => json.push(c as u8),
            _ => json.extend(c.encode_utf8(&mut [0; 4]).as_bytes()),
        }
    }
}

/// Whether a viewer or a log reader would act on the character, or not show it. The joiners stay,
/// since scripts and emoji need them.
pub(crate) fn misleads(c: char) -> bool {
    let code = u32::from(c);
    let splits = matches!(code, 0x2028 | 0x2029);
    let turns = matches!(code, 0x61c | 0x200e | 0x200f | 0x202a..=0x202e | 0x2066..=0x2069);
    let hides =
        matches!(code, 0x200b | 0x2060..=0x206f | 0xfeff | 0xfff9..=0xfffb | 0xe0000..=0xe007f);
    let is_no_character = matches!(code, 0xfdd0..=0xfdef) || code & 0xfffe == 0xfffe;
    c.is_control() || splits || turns || hides || is_no_character
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_character_survives_on_one_line() {
        let text: String = ('\0'..='\u{2100}').chain(['\u{1f980}']).collect();
        let mut json = Vec::new();
        push_string(&mut json, text.as_bytes());
        let json = String::from_utf8(json).unwrap();
        assert_eq!(serde_json::from_str::<String>(&json).unwrap(), text);
        assert!(!json.contains(|c: char| c.is_control() || c == '\u{2028}' || c == '\u{2029}'));
    }

    #[test]
    fn what_turns_text_round_or_is_no_character_is_escaped() {
        let mut json = Vec::new();
        push_string(&mut json, "é\u{202e}\u{2066}\u{ffff}\u{1fffe}".as_bytes());
        assert_eq!(String::from_utf8(json).unwrap(), r#""é\u202e\u2066\uffff\ud83f\udffe""#);
    }
}
