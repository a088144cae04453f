//! Reads an input as blocks of whole lines, into one buffer.
//!
//! A memory map would be no faster, and its pages count as resident.

use std::io::{self, ErrorKind, Read};

use memchr::{memchr2, memrchr2};

/// A longer line is skipped.
pub(super) const MAX_LINE: usize = 16 << 20;
/// Small enough to be searched while it is still in the processor's cache.
const BLOCK: usize = 128 << 10;

pub(super) struct Blocks<R> {
    input: R,
    buffer: Vec<u8>,
    /// The part of the buffer that holds a line whose end has not come.
    unfinished: std::ops::Range<usize>,
    is_skipping: bool,
    has_ended: bool,
    pub(super) too_long: u64,
    /// What ended the input early.
    pub(super) error: Option<io::Error>,
}

impl<R: Read> Blocks<R> {
    pub(super) fn new(input: R) -> Self {
        Self {
            input,
            buffer: Vec::new(),
            unfinished: 0..0,
            is_skipping: false,
            has_ended: false,
            too_long: 0,
            error: None,
        }
    }

    pub(super) fn next(&mut self) -> Option<&[u8]> {
        while !self.has_ended {
            let old = self.move_unfinished_to_front();
            let end = old + self.read_at(old);
            self.unfinished = 0..end;
            let new = &self.buffer[old..end];
            let first_break = memchr2(b'\n', b'\r', new).map(|at| old + at);
            if first_break.unwrap_or(end) > MAX_LINE {
                self.too_long += 1;
                self.is_skipping = true;
            }
            if let (Some(first), Some(last)) = (first_break, memrchr2(b'\n', b'\r', new)) {
                let start = if std::mem::take(&mut self.is_skipping) { first } else { 0 };
                self.unfinished.start = old + last + 1;
                return Some(&self.buffer[start..self.unfinished.start]);
            }
            if self.is_skipping {
                self.unfinished = 0..0;
            }
        }
        let last = std::mem::take(&mut self.unfinished);
        (!last.is_empty()).then(|| &self.buffer[last])
    }

    /// Returns its length. NULs before it are dropped: a log that was truncated under its writer
    /// starts with as many as it had bytes.
    fn move_unfinished_to_front(&mut self) -> usize {
        let line = &self.buffer[self.unfinished.clone()];
        let start = self.unfinished.start + line.iter().take_while(|&&byte| byte == 0).count();
        if start > 0 {
            self.buffer.copy_within(start..self.unfinished.end, 0);
        }
        self.unfinished.end - start
    }

    fn read_at(&mut self, start: usize) -> usize {
        self.buffer.resize(self.buffer.len().max(start + BLOCK), 0);
        let count = loop {
            match self.input.read(&mut self.buffer[start..start + BLOCK]) {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => {
                    self.error = Some(error);
                    break 0;
                }
                Ok(count) => break count,
            }
        };
        self.has_ended = count == 0;
        count
    }
}

/// The text up to its first CR or LF.
pub(super) fn first_line(text: &[u8]) -> &[u8] {
    &text[..memchr2(b'\n', b'\r', text).unwrap_or(text.len())]
}

/// The text after its last CR or LF.
pub(super) fn last_line(text: &[u8]) -> &[u8] {
    &text[memrchr2(b'\n', b'\r', text).map_or(0, |at| at + 1)..]
}
