//! Finds the lines in a record, behind any text and inside any JSON.

use std::{borrow::Cow, collections::HashSet};

use serde_json::value::RawValue;

use super::{json, layouts::Layout, marks::Marks, members::Members, stock};
use crate::line::Line;

/// How many wrappers, arrays and strings a line may be inside. This bounds the recursion.
const MAX_DEPTH: usize = 24;
/// How many times over a text may be read in attempts that fail, each from the next brace.
const MAX_REREADS: usize = 16;

#[derive(Default)]
pub(super) struct Findings {
    /// Those of the request.
    pub(super) lines: Vec<Line>,
    /// Broken JSON with the id as a value. A wrapper may hold one line under several keys.
    pub(super) cut: HashSet<String>,
    has_other_request: bool,
    is_mentioned: bool,
}

impl Findings {
    /// Whether the record holds a line of any request.
    pub(super) fn has_line(&self) -> bool {
        !self.lines.is_empty() || self.has_other_request
    }

    pub(super) fn is_unreadable(&self) -> bool {
        self.is_mentioned && !self.has_line() && self.cut.is_empty()
    }
}

pub(super) fn unwrap(marks: &Marks, record: &[u8]) -> Findings {
    let mut walk = Walk { marks, findings: Findings::default() };
    walk.text(&String::from_utf8_lossy(record), 0);
    walk.findings
}

struct Walk<'a> {
    marks: &'a Marks,
    findings: Findings,
}

impl Walk<'_> {
    fn text(&mut self, text: &str, depth: usize) {
        let text = without_controls(text.trim_ascii());
        let text = without_repeated_time(&text);
        let mut budget = MAX_REREADS * text.len();
        // Up to `done` the text is dealt with, and up to `tried` no JSON starts in it.
        let (mut done, mut tried) = (0, 0);
        while let Some(brace) = text[tried..].find('{').map(|at| tried + at) {
            let start = match text[brace + 1..].trim_ascii_start().as_bytes() {
                [b'"', ..] => Some(brace),
                // An object with escaped quotes is inside a string.
                [b'\\', ..] => text[tried..brace].rfind('"').map(|at| tried + at),
                _ => None,
            };
            tried = brace + 1;
            let Some(start) = start else { continue };
            match json::first(&text[start..]) {
                Ok(value) => {
                    self.plain_text(&text[done..start]);
                    self.value(value, &Members::default(), depth + 1);
                    done = start + value.get().len();
                    tried = tried.max(done);
                }
                Err(read) if read < budget => budget -= read,
                Err(_) => break,
            }
        }
        self.plain_text(&text[done..]);
    }

    fn plain_text(&mut self, text: &str) {
        for at in self.marks.mentions(text) {
            self.findings.is_mentioned = true;
            if text[..at].trim_end_matches(['"', '\\', ' ']).ends_with("\":") {
                self.findings.cut.insert(text[text.find('{').unwrap_or(0)..].to_owned());
                return;
            }
        }
    }

    fn value(&mut self, value: &RawValue, around: &Members<'_>, depth: usize) {
        if !self.marks.may_have_id(value.get().as_bytes()) {
            return;
        }
        if depth > MAX_DEPTH {
            self.note_mention(value);
        } else if let Some(object) = json::members(value) {
            self.object(value, &object, around, depth);
        } else if let Some(text) = json::text(value) {
            self.text(&text, depth);
        } else if let Some(bytes) = json::bytes(value) {
            self.text(&String::from_utf8_lossy(&bytes), depth);
        } else {
            for element in json::elements(value).unwrap_or_default() {
                self.value(element, &Members::default(), depth + 1);
            }
        }
    }

    /// It never looks inside a line, where a caller's text could pose as another.
    fn object(
        &mut self,
        whole: &RawValue,
        object: &[(String, &RawValue)],
        around: &Members<'_>,
        depth: usize,
    ) {
        let members = Members::of(stock::flatten(object).as_deref().unwrap_or(object));
        let layout = Layout::of(&members);
        if !layout.is_line(&members) {
            return self.wrapper(object, &members, depth);
        }
        match layout.request_id(&members) {
            Some(id) if id == self.marks.id() => {
                self.findings.lines.push(layout.read(members, around));
            }
            Some(_) => self.findings.has_other_request = true,
            None => self.note_mention(whole),
        }
    }

    /// Where a wrapper has the line as it was written, the objects beside it are what a tool parsed
    /// out of it, as Loki's labels are.
    fn wrapper(&mut self, object: &[(String, &RawValue)], members: &Members<'_>, depth: usize) {
        let values = object.iter().map(|(_, value)| *value);
        let (objects, others): (Vec<_>, Vec<_>) = values.partition(|it| it.get().starts_with('{'));
        let lines_before = self.findings.lines.len();
        others.into_iter().for_each(|value| self.value(value, members, depth + 1));
        if self.findings.lines.len() == lines_before {
            objects.into_iter().for_each(|value| self.value(value, members, depth + 1));
        }
    }

    fn note_mention(&mut self, value: &RawValue) {
        self.findings.is_mentioned |= self.marks.mentions(value.get()).next().is_some();
    }
}

/// Drops colours, as `grep` and `jq` put inside a line, and the raw controls that JSON forbids.
fn without_controls(text: &str) -> Cow<'_, str> {
    if text.bytes().all(|byte| byte >= b' ') {
        return text.into();
    }
    console::strip_ansi_codes(text).replace(|c| c < ' ', " ").into()
}

/// `docker logs -t` writes the time before each 16 KiB of a line, and not only before the first.
fn without_repeated_time(text: &str) -> Cow<'_, str> {
    const TIME: usize = "2006-01-02T15:04:05.000000000Z ".len();
    let prefix = text.find('{').filter(|_| text.len() > 16 << 10).map(|at| &text[..at]);
    let time = prefix.and_then(|prefix| prefix.get(prefix.len().checked_sub(TIME)?..));
    match time.filter(|time| time.trim_end().parse::<jiff::Timestamp>().is_ok()) {
        Some(time) => text.replace(time, "").into(),
        None => text.into(),
    }
}
