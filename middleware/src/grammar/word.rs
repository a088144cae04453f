//! Tests of a text, eight bytes at a time. Most texts here are too short for a vector search to pay.

const ONES: u64 = u64::from_ne_bytes([1; 8]);

/// Eight bytes. Each test gives a number in which some byte has its top bit set if, and only if,
/// some byte of these fits or is not ASCII.
#[derive(Clone, Copy)]
pub(super) struct Word(u64);

impl Word {
    /// Below the space, the subtraction borrows. Above `~`, the addition carries.
    pub(super) fn unprintable(self) -> u64 {
        self.0 | self.0.wrapping_sub(ONES * u64::from(b' ')) | self.0.wrapping_add(ONES)
    }

    pub(super) fn equal(self, byte: u8) -> u64 {
        self.0 | (self.0 ^ (ONES * u64::from(byte))).wrapping_sub(ONES)
    }
}

/// Whether a test finds any byte. Where the text does not fill a word, some bytes are tested twice.
pub(super) fn any_byte(text: &[u8], test: impl Fn(Word) -> u64) -> bool {
    let finds = |word| test(Word(word)) & (ONES << 7) != 0;
    if let Some(last) = text.last_chunk() {
        let (earlier, _) = text[..text.len() - 1].as_chunks();
        earlier.iter().any(|word| finds(u64::from_ne_bytes(*word)))
            || finds(u64::from_ne_bytes(*last))
    } else if let Some((first, last)) = text.first_chunk().zip(text.last_chunk()) {
        finds(u64::from(u32::from_ne_bytes(*first)) << 32 | u64::from(u32::from_ne_bytes(*last)))
    } else if let [first, .., last] | [first @ last] = *text {
        let middle = text[text.len() / 2];
        finds(u64::from_ne_bytes([first, middle, last, b'a', b'a', b'a', b'a', b'a']))
    } else {
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_byte_is_found_at_any_place() {
        for (length, byte) in (1..=25).flat_map(|length| (0..=255).map(move |byte| (length, byte)))
        {
            for (place, filler) in (0..length).flat_map(|place| [(place, b' '), (place, b'~')]) {
                let mut text = vec![filler; length];
                text[place] = byte;
                assert_eq!(any_byte(&text, Word::unprintable), !(b' '..=b'~').contains(&byte));
                assert_eq!(any_byte(&text, |it| it.equal(b'"')), byte == b'"' || !byte.is_ascii());
            }
        }
        assert!(!any_byte(b"", Word::unprintable));
    }
}
