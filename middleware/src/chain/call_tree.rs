//! The call tree: asked for with `hop-trace`, recorded during a visit, and written as
//! `Server-Timing`.

use std::{
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use http::{HeaderMap, HeaderName, HeaderValue};
use tokio::time::Instant;

use crate::{
    grammar::{
        server_timing::{self, Entry, MAX_NAME_LEN, Outcome, PENDING, PREFIX},
        text,
    },
    report::{CallOutcome, CallRecord, Reply},
};

pub(crate) const HEADER: HeaderName = HeaderName::from_static("hop-trace");
pub(crate) const SERVER_TIMING: HeaderName = HeaderName::from_static("server-timing");

/// Under 2 KiB with the header's name. nginx by default takes 4 KiB of headers in all.
const MAX_HEADER_BYTES: usize = 2000;
/// More entries than this never fit, so no more are kept of one visit's calls or of one answer.
const MAX_ENTRIES: usize = 64;

/// Checks a chosen name, or makes one from the program's.
pub(crate) fn service_name(chosen: Option<String>) -> Result<Arc<str>, String> {
    match chosen {
        Some(name) if server_timing::is_name(&name) => Ok(name.into()),
        Some(name) => {
            Err(format!("{name:?} is not 1 to {MAX_NAME_LEN} letters, digits and `-_.:`"))
        }
        None => {
            let program = std::env::current_exe().unwrap_or_default();
            Ok(to_name(&program.file_stem().unwrap_or_default().to_string_lossy()).into())
        }
    }
}

fn to_name(text: &str) -> String {
    let name: String =
        text.chars().filter(|&c| server_timing::is_name_char(c)).take(MAX_NAME_LEN).collect();
    if name.is_empty() { "unknown".to_owned() } else { name }
}

/// Removes a tree, and leaves the application's own entries.
pub(crate) fn remove_entries(headers: &mut HeaderMap) {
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
pub(crate) struct Tree {
    entries: Vec<Entry>,
    left_out: u32,
}

impl Tree {
    pub(crate) fn read(headers: &HeaderMap) -> Self {
        let mut tree = Self::default();
        for member in text::members(headers, &SERVER_TIMING)
            .filter(|member| member.starts_with(PREFIX.as_bytes()))
        {
            let member =
                str::from_utf8(member).ok().filter(|member| member.len() < MAX_HEADER_BYTES);
            match member.and_then(Entry::parse).filter(|entry| tree.has_room_for(&entry.place)) {
                Some(entry) => tree.entries.push(entry),
                None => tree.leave_out(member.and_then(server_timing::parse_left_out).unwrap_or(1)),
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
pub(crate) struct CallTree {
    service: Arc<str>,
    started: Instant,
    calls: Mutex<Calls>,
}

#[derive(Default)]
struct Calls {
    direct: Vec<Entry>,
    below: Tree,
}

impl CallTree {
    pub(crate) fn new(service: Arc<str>, started: Instant) -> Self {
        Self { service, started, calls: Mutex::default() }
    }

    pub(super) fn write_call(headers: &mut HeaderMap) {
        let on_call = headers.get(HEADER).cloned();
        let _ = headers.try_insert(HEADER, on_call.unwrap_or(HeaderValue::from_static("1")));
    }

    fn calls(&self) -> MutexGuard<'_, Calls> {
        self.calls.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Returns the call's index, if there is room for it.
    pub(crate) fn begin_call(&self, call: &CallRecord) -> Option<usize> {
        let mut calls = self.calls();
        let index = calls.direct.len();
        if index == MAX_ENTRIES {
            calls.below.leave_out(1);
            return None;
        }
        let address = call.server.as_ref().map(|(host, port)| format!("{host}:{port}"));
        calls.direct.push(Entry {
            place: vec![1, index as u16 + 1],
            service: to_name(&address.unwrap_or_default()),
            outcome: Outcome::Unanswered(PENDING),
            grpc: None,
            start: self.started.elapsed(),
            duration: Duration::ZERO,
        });
        Some(index)
    }

    /// Puts the tree that came with the answer in the call's place.
    pub(crate) fn end_call(&self, index: Option<usize>, record: &CallRecord, answered: Tree) {
        let Calls { direct, below } = &mut *self.calls();
        below.leave_out(answered.left_out);
        let mut entries = answered.entries.into_iter();
        let callee = entries.next();
        let Some(call) = index.and_then(|index| direct.get_mut(index)) else {
            return below.leave_out(entries.len());
        };
        call.outcome = match (record.outcome, record.reply) {
            (CallOutcome::Ok, Some(reply)) => Outcome::Answered(reply.effective_status()),
            (outcome, _) => Outcome::Unanswered(outcome.as_str()),
        };
        call.grpc = record.grpc_code();
        call.duration = record.duration;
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

    /// Where the tree does not fit, the deepest and then the latest visits are left out.
    pub(super) fn write_response(&self, reply: Reply, headers: &mut HeaderMap) {
        // The handler may have copied an answer's.
        remove_entries(headers);
        let mut tree = self.snapshot(Entry {
            place: vec![1],
            service: self.service.to_string(),
            outcome: Outcome::Answered(reply.effective_status()),
            grpc: reply.grpc,
            start: Duration::ZERO,
            duration: self.started.elapsed(),
        });
        tree.entries.sort_by(|a, b| (a.place.len(), &a.place).cmp(&(b.place.len(), &b.place)));

        let cost = |len: usize| len + ", ".len();
        let mut used = server_timing::write_left_out(u32::MAX).len();
        used += headers.get_all(SERVER_TIMING).iter().map(|line| cost(line.len())).sum::<usize>();
        let fits = |entry: &&Entry| {
            used += cost(entry.to_string().len());
            used <= MAX_HEADER_BYTES
        };
        let fitting = tree.entries.iter().take_while(fits).count().max(1);
        tree.leave_out(tree.entries.len() - fitting);
        tree.entries.truncate(fitting);
        tree.entries.sort_by(|a, b| a.place.cmp(&b.place));

        let mut members: Vec<_> = tree.entries.iter().map(Entry::to_string).collect();
        if tree.left_out > 0 {
            members.push(server_timing::write_left_out(tree.left_out));
        }
        if let Ok(value) = HeaderValue::try_from(members.join(", ")) {
            let _ = headers.try_append(SERVER_TIMING, value);
        }
    }

    fn snapshot(&self, own: Entry) -> Tree {
        let calls = self.calls();
        let now = own.duration;
        let direct = calls.direct.iter().cloned().map(|mut call| {
            if call.outcome == Outcome::Unanswered(PENDING) {
                call.duration = now.saturating_sub(call.start);
            }
            call
        });
        let entries =
            [own].into_iter().chain(direct).chain(calls.below.entries.iter().cloned()).collect();
        Tree { entries, left_out: calls.below.left_out }
    }
}
