//! Text files as editors save them.

/// Decodes UTF-8, or UTF-16 with a byte-order mark, to text with `\n` line ends.
pub(crate) fn decode(bytes: &[u8]) -> Result<String, String> {
    let text = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => return Err(refuse("is UTF-32")),
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes)?,
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes)?,
        _ if bytes.contains(&0) => {
            return Err(refuse("looks like UTF-16 or UTF-32 without a byte-order mark"));
        }
        _ => utf8(bytes)?.to_owned(),
    };
    Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"))
}

/// Names a space that was pasted from a web page or a document. It looks like any other, so a
/// parser's message about it makes no sense.
pub(crate) fn find_odd_space(text: &str) -> Option<String> {
    let is_odd = |c: &char| (c.is_whitespace() && !c.is_ascii()) || *c == '\u{200b}';
    text.lines().zip(1..).find_map(|(line, number)| {
        let code = u32::from(line.chars().find(is_odd)?);
        Some(format!("line {number} has a no-break or other special space, U+{code:04X}"))
    })
}

fn refuse(finding: &str) -> String {
    format!("the file {finding}; save it as UTF-8")
}

fn utf8(bytes: &[u8]) -> Result<&str, String> {
    str::from_utf8(bytes).map_err(|error| {
        let line = bytes[..error.valid_up_to()].split(|&byte| byte == b'\n').count();
        refuse(&format!(
            "is not UTF-8 on line {line}, and may be in Windows-1252 or another legacy code page"
        ))
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, String> {
    let (pairs, rest) = bytes.as_chunks();
    let units: Vec<_> = pairs.iter().copied().map(unit).collect();
    String::from_utf16(&units)
        .ok()
        .filter(|_| rest.is_empty())
        .ok_or_else(|| refuse("is damaged UTF-16"))
}
