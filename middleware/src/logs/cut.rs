//! Shortens a line by cutting its longest texts.

use std::ops::Range;

use crate::grammar::text::CUT_MARK;

/// Shorter texts are never cut, so the line's own words stay whole.
const SHORTEST_CUT: usize = 32;

/// Cuts the texts among these members to one length: the greatest at which all fits in the room.
pub(super) fn members(json: &[u8], room: usize) -> Vec<u8> {
    let texts = text_values(json);
    let mut lengths: Vec<_> = texts.iter().map(Range::len).collect();
    lengths.sort_unstable();
    let mut left = room.saturating_sub(json.len() - lengths.iter().sum::<usize>());
    let mut longest = usize::MAX;
    for (index, &length) in lengths.iter().enumerate() {
        let share = left / (lengths.len() - index);
        if length > share {
            longest = share.max(SHORTEST_CUT);
            break;
        }
        left -= length;
    }

    let (mut cut, mut copied) = (Vec::with_capacity(room), 0);
    for text in texts.into_iter().filter(|text| text.len() > longest) {
        let kept = whole_characters(&json[text.clone()], longest - CUT_MARK.len());
        cut.extend_from_slice(&json[copied..text.start + kept]);
        cut.extend_from_slice(CUT_MARK.as_bytes());
        copied = text.end;
    }
    cut.extend_from_slice(&json[copied..]);
    cut
}

/// Where the strings that are no keys stand, without their quotes. The JSON has no spaces.
fn text_values(json: &[u8]) -> Vec<Range<usize>> {
    let (mut texts, mut start, mut index) = (Vec::new(), None, 0);
    while let Some(&byte) = json.get(index) {
        match (byte, start) {
            (b'\\', _) => index += 1,
            (b'"', None) => start = Some(index + 1),
            (b'"', Some(first)) => {
                if json.get(index + 1) != Some(&b':') {
                    texts.push(first..index);
                }
                start = None;
            }
            _ => {}
        }
        index += 1;
    }
    texts
}

/// How many bytes of escaped text fit in the room, if no character is split.
fn whole_characters(text: &[u8], room: usize) -> usize {
    let mut kept = 0;
    loop {
        let next = match &text[kept..] {
            [] => return kept,
            [b'\\', b'u', b'd', b'8' | b'9' | b'a' | b'b', ..] => r"\ud800\udc00".len(),
            [b'\\', b'u', ..] => r"\u0000".len(),
            [b'\\', ..] => r"\n".len(),
            // The first byte of a character in UTF-8 tells its length.
            [first, ..] => first.leading_ones().max(1) as usize,
        };
        if kept + next > room {
            return kept;
        }
        kept += next;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::grammar::json;

    #[test]
    fn texts_are_cut_between_characters_and_short_ones_stay() {
        let long = "aé\"\n\u{1}\u{1f980}\u{1fffe}\\".repeat(20);
        let mut line = br#"{"n":1,"short":"kept","o":{"long":"#.to_vec();
        json::push_string(&mut line, long.as_bytes());
        line.extend(b"}}");
        for room in 80..line.len() {
            let cut = members(&line, room);
            assert!((room - 12..=room).contains(&cut.len()), "{} for {room}", cut.len());
            let cut: serde_json::Value = serde_json::from_slice(&cut).unwrap();
            let start = cut["o"]["long"].as_str().unwrap().strip_suffix(CUT_MARK).unwrap();
            assert!(long.starts_with(start) && cut["short"] == "kept" && cut["n"] == 1);
        }
    }
}
