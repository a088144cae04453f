//! Picks the marked lines of each block, and makes whole what was spread over several.

use super::{
    blocks::{first_line, last_line},
    indented::{self, Entry, Passed},
    kept::Kept,
    marks::Marks,
    pieces::{Joined, Pieces},
    unwrap::unwrap,
};

pub(super) struct Records<'a> {
    marks: &'a Marks,
    kept: &'a mut Kept,
    pieces: Pieces,
    passed: Passed,
    /// The entry of an indented document, from when it showed the id until it closes.
    entry: Option<Entry>,
    is_at_start: bool,
}

impl<'a> Records<'a> {
    pub(super) fn new(marks: &'a Marks, kept: &'a mut Kept) -> Self {
        Self {
            marks,
            kept,
            pieces: Pieces::default(),
            passed: Passed::default(),
            entry: None,
            is_at_start: true,
        }
    }

    pub(super) fn is_full(&self) -> bool {
        self.kept.is_full()
    }

    pub(super) fn add(&mut self, block: &[u8]) {
        let mut marks = self.marks.within(block, std::mem::take(&mut self.is_at_start));
        let mut start = 0;
        while start < block.len() {
            if self.entry.is_none() && !self.pieces.is_waiting() {
                let Some(mark) = marks.first_from(start) else { break };
                let line_start = mark - last_line(&block[start..mark]).len();
                self.passed.add(&block[start..line_start]);
                start = line_start;
            }
            let line = first_line(&block[start..]);
            self.add_line(line);
            start += line.len() + 1;
        }
        self.passed.add(block.get(start..).unwrap_or_default());
    }

    pub(super) fn finish(mut self) {
        self.end_entry();
        for joined in self.pieces.unfinished() {
            self.add_joined(joined);
        }
    }

    fn add_line(&mut self, line: &[u8]) {
        if let Some(entry) = &mut self.entry {
            let is_of_entry = entry.add(line);
            if is_of_entry && !entry.is_closed() {
                return;
            }
            self.end_entry();
            if is_of_entry {
                // The line that closes one entry may open the next.
                return self.passed.add_line(line);
            }
        }
        match self.pieces.add(line) {
            Some(ended) => ended.into_iter().for_each(|joined| self.add_joined(joined)),
            None => self.add_whole_line(line),
        }
    }

    fn add_whole_line(&mut self, line: &[u8]) {
        if !self.marks.may_have_id(line) {
            return self.passed.add_line(line);
        }
        let findings = unwrap(self.marks, line);
        if !findings.has_line() && indented::is_part(line) {
            self.entry = self.passed.take_entry(line);
        } else {
            self.passed.add_line(line);
        }
        if self.entry.is_none() {
            self.kept.add(findings);
        }
    }

    fn add_joined(&mut self, joined: Joined) {
        match joined {
            Joined::Line(line) if self.marks.may_have_id(&line) => {
                self.kept.add(unwrap(self.marks, &line));
            }
            Joined::Line(_) => {}
            Joined::TooLong => self.kept.skipped.too_long += 1,
        }
    }

    fn end_entry(&mut self) {
        if let Some(entry) = self.entry.take() {
            self.kept.add(unwrap(self.marks, entry.text()));
        }
    }
}
