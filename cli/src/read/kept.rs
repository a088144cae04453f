//! The request's lines so far, each once.

use std::{
    collections::HashSet,
    hash::{BuildHasher, RandomState},
};

use super::unwrap::Findings;
use crate::line::Line;

/// Counts of lines that may belong to the request, and are not in its story.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Skipped {
    /// JSON that has the id, and is cut or damaged.
    pub cut: u64,
    /// Other lines that have the id and are no request's JSON line, such as text.
    pub unreadable: u64,
    /// Lines over 16 MiB, with or without the id.
    pub too_long: u64,
    /// Entries of the journal that came without their line, whichever request it was of.
    pub left_out: u64,
}

#[derive(Debug, Default)]
pub(super) struct Kept {
    pub(super) lines: Vec<Line>,
    pub(super) skipped: Skipped,
    /// Among a million lines, two share a fingerprint less than once in 30 million runs.
    fingerprints: HashSet<u64>,
    hasher: RandomState,
    max_lines: usize,
}

impl Kept {
    pub(super) fn new(max_lines: usize) -> Self {
        Self { max_lines, ..Self::default() }
    }

    pub(super) fn is_full(&self) -> bool {
        self.lines.len() > self.max_lines
    }

    pub(super) fn add(&mut self, findings: Findings) {
        self.skipped.cut += findings.cut.len() as u64;
        self.skipped.unreadable += u64::from(findings.is_unreadable());
        for line in findings.lines {
            if self.fingerprints.insert(self.fingerprint(&line)) {
                self.lines.push(line);
            }
        }
    }

    /// The same for a line that came by another way, which may reorder its keys, make its numbers
    /// text, or move the trace's ids out of it. A visit ends once, so its ending is the same with any
    /// further keys.
    fn fingerprint(&self, line: &Line) -> u64 {
        let Line { time, level, target, message, service, visit_id, called_by, ending, fields } =
            line;
        let is_unique = ending.is_some() && visit_id.is_some();
        let mut fields: Vec<_> = fields.iter().map(|it| (&*it.name, it.value.as_str())).collect();
        fields.retain(|(name, _)| !is_unique && !matches!(*name, "trace_id" | "span_id"));
        fields.sort();
        let head = (time, level, target, message, service, visit_id, called_by, ending);
        self.hasher.hash_one((head, fields))
    }
}
