//! Cuts one entry out of an indented document, which may be too large to parse.
//!
//! An entry is the nearest object around the id that is not a member of another: an element of an
//! array, or the whole document. No string spans two lines, so the brackets at the ends of lines
//! tell where it starts and ends.

use super::blocks::{MAX_LINE, last_line};

/// How far above the id an entry may start. Cloud Logging's largest is a quarter of this.
const REACH: usize = 1 << 20;

/// Whether a line could be a member or an element in an indented document.
pub(super) fn is_part(line: &[u8]) -> bool {
    is_indented(line) && line.trim_ascii_start().starts_with(b"\"")
}

/// The lines of a document that were passed over since the last entry with the id.
#[derive(Default)]
pub(super) struct Passed(Vec<u8>);

impl Passed {
    /// Keeps the lines from the last one that is not indented. Of other logs it keeps none.
    pub(super) fn add(&mut self, lines: &[u8]) {
        let mut start = lines.len();
        for line in backwards(lines) {
            if !is_indented(line) {
                self.0.clear();
                start = start.saturating_sub(if opens(line) { line.len() } else { 0 });
                break;
            }
            start = start.saturating_sub(line.len() + 1);
        }
        self.0.extend(&lines[start..]);
        if self.0.len() > 2 * REACH {
            self.0.drain(..self.0.len() - REACH);
        }
    }

    pub(super) fn add_line(&mut self, line: &[u8]) {
        self.add(line);
        self.add(b"\n");
    }

    /// Begins the entry that the next line is in. No line is gone through twice.
    pub(super) fn take_entry(&mut self, next: &[u8]) -> Option<Entry> {
        let lines = std::mem::take(&mut self.0);
        let (mut end, mut closed, mut open) = (lines.len(), 0_usize, 0);
        for line in backwards(&lines) {
            if opens(line) && closed > 0 {
                closed -= 1;
            } else if opens(line) {
                open += 1;
                let before = line.trim_ascii_end().strip_suffix(b"{");
                if let Some(before) = before.filter(|it| !it.trim_ascii_end().ends_with(b":")) {
                    let start = end - line.len() + before.len();
                    let mut entry = Entry { text: lines[start..].to_vec(), open };
                    return entry.add(next).then_some(entry);
                }
            }
            closed += usize::from(closes(line));
            end = end.saturating_sub(line.len() + 1);
        }
        None
    }
}

pub(super) struct Entry {
    text: Vec<u8>,
    /// The brackets that are still to close.
    open: usize,
}

impl Entry {
    /// Takes the line, unless it shows that the document was cut.
    pub(super) fn add(&mut self, line: &[u8]) -> bool {
        if !is_indented(line) && !closes(line) || self.text.len() + line.len() > MAX_LINE {
            return false;
        }
        self.text.extend(line);
        self.open -= usize::from(closes(line));
        self.open += usize::from(self.open > 0 && opens(line));
        true
    }

    pub(super) fn is_closed(&self) -> bool {
        self.open == 0
    }

    pub(super) fn text(&self) -> &[u8] {
        &self.text
    }
}

fn backwards(lines: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut rest = Some(lines);
    std::iter::from_fn(move || {
        let (lines, line) = (rest?, last_line(rest?));
        rest = lines.len().checked_sub(line.len() + 1).map(|end| &lines[..end]);
        Some(line)
    })
}

fn is_indented(line: &[u8]) -> bool {
    matches!(line, [] | [b' ' | b'\t', ..])
}

fn opens(line: &[u8]) -> bool {
    matches!(line.trim_ascii_end(), [.., b'{' | b'['])
}

fn closes(line: &[u8]) -> bool {
    matches!(line.trim_ascii_start(), [b'}' | b']', ..])
}
