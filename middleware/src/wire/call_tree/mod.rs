//! The call tree: recorded during a visit, and written as `Server-Timing`.

mod entry;

use std::{
    sync::{Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use http::{HeaderMap, HeaderValue, StatusCode};

use super::{Failure, Target, text};
use crate::options::SERVER_TIMING;
use entry::{Entry, MAX_NAME_LEN, Outcome, PREFIX};

/// Under 2 KiB with the header's name. nginx by default takes 4 KiB of headers in all.
const MAX_HEADER_BYTES: usize = 2000;
/// More entries than this never fit, so no more are kept of one visit's calls or of one answer.
const MAX_ENTRIES: usize = 64;

/// Checks a chosen name, or makes one from the program's.
pub(crate) fn service_name(chosen: Option<String>) -> Result<String, String> {
    match chosen {
        Some(name) if entry::is_name(&name) => Ok(name),
        Some(name) => {
            Err(format!("{name:?} is not 1 to {MAX_NAME_LEN} letters, digits and `-_.:`"))
        }
        None => {
            let program = std::env::current_exe().unwrap_or_default();
            Ok(to_name(&program.file_stem().unwrap_or_default().to_string_lossy()))
        }
    }
}

fn to_name(text: &str) -> String {
    let name: String =
        text.chars().filter(|&c| entry::is_name_char(c)).take(MAX_NAME_LEN).collect();
    if name.is_empty() { "unknown".to_owned() } else { name }
}

/// Removes the tree of a downstream answer whose headers the handler copied.
pub(super) fn remove_entries(headers: &mut HeaderMap) {
    let is_ours = |member: &&[u8]| member.starts_with(PREFIX.as_bytes());
    if text::members(headers, &SERVER_TIMING).any(|member| is_ours(&member)) {
        let others: Vec<_> =
            text::members(headers, &SERVER_TIMING).filter(|member| !is_ours(member)).collect();
        let others = HeaderValue::from_bytes(&others.join(&b", "[..]));
        headers.remove(SERVER_TIMING);
        if let Some(others) = others.ok().filter(|others| !others.is_empty()) {
            let _ = headers.try_insert(SERVER_TIMING, others);
        }
    }
}

/// Entries in which each one's parent comes before it, and a count of the visits not among them.
#[derive(Default)]
struct Tree {
    entries: Vec<Entry>,
    left_out: u32,
}

impl Tree {
    fn read(headers: &HeaderMap) -> Self {
        let mut tree = Self::default();
        for member in text::members(headers, &SERVER_TIMING)
            .filter(|member| member.starts_with(PREFIX.as_bytes()))
        {
            let member =
                str::from_utf8(member).ok().filter(|member| member.len() < MAX_HEADER_BYTES);
            match member.and_then(Entry::parse).filter(|entry| tree.has_room_for(&entry.place)) {
                Some(entry) => tree.entries.push(entry),
                None => tree.leave_out(member.and_then(entry::parse_left_out).unwrap_or(1)),
            }
        }
        tree
    }

    fn has_room_for(&self, place: &[u16]) -> bool {
        let has = |place: &[u16]| self.entries.iter().any(|entry| entry.place == place);
        self.entries.len() < MAX_ENTRIES
            && !has(place)
            && (place == [1] || place.split_last().is_some_and(|(_, parent)| has(parent)))
    }

    fn leave_out(&mut self, visits: impl TryInto<u32>) {
        self.left_out = self.left_out.saturating_add(visits.try_into().unwrap_or(u32::MAX));
    }
}

/// The calls of one visit.
pub(crate) struct Recorder {
    started: Instant,
    calls: Mutex<Calls>,
}

#[derive(Default)]
struct Calls {
    direct: Vec<Entry>,
    below: Tree,
}

/// Where a call stands in the recorder, if there was room.
#[derive(Clone, Copy)]
pub(crate) struct Slot(Option<usize>);

impl Recorder {
    pub(crate) fn start() -> Self {
        Self { started: Instant::now(), calls: Mutex::default() }
    }

    fn calls(&self) -> MutexGuard<'_, Calls> {
        self.calls.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn begin_call(&self, target: Option<&Target<'_>>) -> Slot {
        let mut calls = self.calls();
        let index = calls.direct.len();
        if index == MAX_ENTRIES {
            calls.below.leave_out(1);
            return Slot(None);
        }
        calls.direct.push(Entry {
            place: vec![1, index as u16 + 1],
            service: to_name(
                &target
                    .map(|target| format!("{}:{}", target.host, target.port))
                    .unwrap_or_default(),
            ),
            outcome: Outcome::Pending,
            start: self.started.elapsed(),
            duration: Duration::ZERO,
        });
        Slot(Some(index))
    }

    pub(crate) fn call_failed(&self, slot: Slot, failure: Failure) {
        self.end_call(slot, Outcome::Failed(failure), Tree::default());
    }

    /// The headers are there if the answer may be read.
    pub(crate) fn call_answered(
        &self,
        slot: Slot,
        status: StatusCode,
        headers: Option<&HeaderMap>,
    ) {
        self.end_call(slot, Outcome::Answered(status), headers.map(Tree::read).unwrap_or_default());
    }

    fn end_call(&self, Slot(index): Slot, outcome: Outcome, answered: Tree) {
        let Calls { direct, below } = &mut *self.calls();
        below.leave_out(answered.left_out);
        let mut entries = answered.entries.into_iter();
        let callee = entries.next();
        let Some(call) = index.and_then(|index| direct.get_mut(index)) else {
            return below.leave_out(entries.len());
        };
        call.outcome = outcome;
        call.duration = self.started.elapsed().saturating_sub(call.start);
        let Some(callee) = callee else { return };
        call.service = callee.service;
        // Clocks are not compared: the callee's visit is put in the middle of the call.
        let callee_start = call.start + call.duration.saturating_sub(callee.duration) / 2;
        below.entries.extend(entries.map(|mut entry| {
            entry.place.splice(..1, call.place.iter().copied());
            entry.start += callee_start;
            entry
        }));
    }

    /// Appends the tree. Where it does not fit, the deepest and then the latest visits are left out.
    pub(super) fn write(&self, service: &str, status: StatusCode, headers: &mut HeaderMap) {
        let own = Entry {
            place: vec![1],
            service: service.to_owned(),
            outcome: Outcome::Answered(status),
            start: Duration::ZERO,
            duration: self.started.elapsed(),
        };
        let mut tree = self.snapshot(own);
        tree.entries.sort_by(|a, b| (a.place.len(), &a.place).cmp(&(b.place.len(), &b.place)));

        let cost = |len: usize| len + ", ".len();
        let mut used = entry::write_left_out(u32::MAX).len();
        used += headers.get_all(SERVER_TIMING).iter().map(|line| cost(line.len())).sum::<usize>();
        let fits = |entry: &&Entry| {
            used += cost(entry.to_string().len());
            used <= MAX_HEADER_BYTES
        };
        let fitting = tree.entries.iter().take_while(fits).count().max(1);
        tree.leave_out(tree.entries.len() - fitting);
        tree.entries.truncate(fitting);
        tree.entries.sort_by(|a, b| a.place.cmp(&b.place));

        let left_out = (tree.left_out > 0).then(|| entry::write_left_out(tree.left_out));
        let members: Vec<_> = tree.entries.iter().map(Entry::to_string).chain(left_out).collect();
        if let Ok(value) = HeaderValue::try_from(members.join(", ")) {
            let _ = headers.try_append(SERVER_TIMING, value);
        }
    }

    fn snapshot(&self, own: Entry) -> Tree {
        let calls = self.calls();
        let now = own.duration;
        let direct = calls.direct.iter().cloned().map(|mut call| {
            if call.outcome == Outcome::Pending {
                call.duration = now.saturating_sub(call.start);
            }
            call
        });
        let entries =
            [own].into_iter().chain(direct).chain(calls.below.entries.iter().cloned()).collect();
        Tree { entries, left_out: calls.below.left_out }
    }
}
