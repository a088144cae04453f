//! Entries whose line `journalctl -o json` has left out, as it does with a long one unless given
//! `--all`. They lack the id too, so nothing else would tell that a story may have a hole.

use memchr::memmem;

/// As `json` and `json-pretty` write it.
const NO_MESSAGE: [&[u8]; 2] = [br#""MESSAGE":null"#, br#""MESSAGE" : null"#];
/// An input is judged by so many bytes, so that other logs pay for no further search.
const START: usize = 64 << 10;

#[derive(Default)]
pub(super) struct LeftOut {
    bytes_read: usize,
    is_journal: bool,
    count: usize,
}

impl LeftOut {
    pub(super) fn add(&mut self, block: &[u8]) {
        let is_at_start = self.bytes_read < START;
        self.bytes_read = self.bytes_read.saturating_add(block.len());
        self.is_journal |= is_at_start && memmem::find(block, br#""__CURSOR""#).is_some();
        if is_at_start || self.is_journal {
            for form in NO_MESSAGE {
                self.count += memmem::find_iter(block, form).count();
            }
        }
    }

    pub(super) fn count(&self) -> u64 {
        if self.is_journal { self.count as u64 } else { 0 }
    }
}
