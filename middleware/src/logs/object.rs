//! A JSON object that is built as text, and takes no key twice.

use std::ops::Range;

use super::cut;

/// Container runtimes split a line that is longer, with its end.
const LONGEST_LINE: usize = 16 * 1024;
const END: &[u8; 2] = b"}\n";
const BEFORE_KEY: &[u8; 2] = b",\"";
const AFTER_KEY: &[u8; 2] = b"\":";

/// A key that most lines have, with its punctuation ready.
#[derive(Clone, Copy)]
pub(super) struct Key {
    pub(super) name: &'static str,
    pub(super) json: &'static str,
}

macro_rules! key {
    ($name:literal) => {
        $crate::logs::object::Key { name: $name, json: concat!(",\"", $name, "\":") }
    };
}
pub(super) use key;

/// Each member is `,"key":value`. Keys are given and compared in their escaped form.
#[derive(Default)]
pub(super) struct Object {
    text: Vec<u8>,
    /// The keys that could come again. `push` leaves its own out.
    keys: Vec<Range<usize>>,
}

impl Object {
    /// Starts a member whose key the caller knows to be free, and returns where its value goes.
    pub(super) fn push(&mut self, key: &str) -> &mut Vec<u8> {
        self.text.extend_from_slice(BEFORE_KEY);
        self.text.extend_from_slice(key.as_bytes());
        self.text.extend_from_slice(AFTER_KEY);
        &mut self.text
    }

    /// As `push`, in one piece.
    pub(super) fn push_key(&mut self, key: Key) -> &mut Vec<u8> {
        self.push_members(key.json.as_bytes())
    }

    /// Appends members whose keys the caller knows to be free.
    pub(super) fn push_members(&mut self, json: &[u8]) -> &mut Vec<u8> {
        self.text.extend_from_slice(json);
        &mut self.text
    }

    /// The members from this length on.
    pub(super) fn since(&self, start: usize) -> &[u8] {
        &self.text[start..]
    }

    pub(super) fn has(&self, key: &str) -> bool {
        let is_same = |taken: &Range<usize>| self.text[taken.clone()] == *key.as_bytes();
        self.keys.iter().any(|taken| taken.end - taken.start == key.len() && is_same(taken))
    }

    pub(super) fn has_no_fields(&self) -> bool {
        self.keys.is_empty()
    }

    /// As `push`, unless the key has been added before.
    pub(super) fn add(&mut self, key: &str) -> Option<&mut Vec<u8>> {
        if self.has(key) {
            return None;
        }
        let start = self.text.len() + BEFORE_KEY.len();
        self.keys.push(start..start + key.len());
        Some(self.push(key))
    }

    /// Whether a key was pushed. No text can pass for one, since its quotes are escaped.
    pub(super) fn has_pushed(&self, key: Key) -> bool {
        self.text.windows(key.json.len()).any(|text| text == key.json.as_bytes())
    }

    pub(super) fn add_json(&mut self, key: &str, value: &[u8]) {
        if let Some(json) = self.add(key) {
            json.extend_from_slice(value);
        }
    }

    /// The keys, and the values as JSON, of an object that was built with `add` alone.
    pub(super) fn members(&self) -> impl Iterator<Item = (&str, &[u8])> {
        let ends = self.keys.iter().skip(1).map(|next| next.start - BEFORE_KEY.len());
        self.keys.iter().zip(ends.chain([self.text.len()])).map(|(key, end)| {
            let value = &self.text[key.end + AFTER_KEY.len()..end];
            (str::from_utf8(&self.text[key.clone()]).unwrap_or_default(), value)
        })
    }

    pub(super) fn len(&self) -> usize {
        self.text.len()
    }

    /// Cuts texts so that the line is not split. It takes no more members after this.
    pub(super) fn limit_length(&mut self, end_of_ids: usize) {
        if self.len() + END.len() <= LONGEST_LINE {
            return;
        }
        // Only a `max-id-length` far above the default lets the ids take more.
        let spared = if end_of_ids <= LONGEST_LINE / 3 { end_of_ids } else { 0 };
        let rest = cut::members(&self.text[spared..], LONGEST_LINE - END.len() - spared);
        self.text.splice(spared.., rest);
    }

    /// The object with its braces and a line end. It has to have a member.
    pub(super) fn close(&mut self) -> &[u8] {
        self.text[0] = b'{';
        self.text.extend_from_slice(END);
        &self.text
    }

    /// Empties it for the next line, and lets go of the room that a huge one took.
    pub(super) fn reset(&mut self) {
        self.keys.clear();
        self.text.clear();
        self.text.shrink_to(LONGEST_LINE);
    }
}
