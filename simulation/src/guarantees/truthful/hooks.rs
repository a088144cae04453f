//! What hooks see: each request and each attempt once, as its line has it.

use super::told::{Reports, Told};
use crate::{
    draw::{clients::Client, options::Setting},
    guarantees::findings::Findings,
    run::Run,
    world::journal::Report,
};

pub(super) fn check(run: &Run, told: &Told<'_>, findings: &mut Findings) {
    let journal = &run.journal;
    for (visit, Reports { hook_ends: ends, lines, .. }) in journal.visits.iter().zip(&told.requests)
    {
        let is_due = visit.admitted.is_some() && run.system.has(visit.service, Setting::Hooks);
        findings.require(ends.len() == usize::from(is_due), "a hook sees a request once", visit);
        compare(ends, lines, findings);
    }
    for (number, service, call) in journal.handlers_calls() {
        let Reports { hook_ends: ends, lines, .. } = &told.calls[number];
        // Exception: `write_headers` never learns how its call ended.
        let is_followed = run.system.services[service].client != Client::WriteHeaders;
        if is_followed && run.system.has(service, Setting::Hooks) {
            let is_each = ends.len() >= journal.attempts_of(number).len()
                && (lines.is_empty() || ends.len() == lines.len());
            findings.require(is_each, "a hook sees an attempt once", (ends, call));
            compare(ends, lines, findings);
        }
    }
}

fn compare(ends: &[&Report], lines: &[&Report], findings: &mut Findings) {
    // Recorded values have a check of their own.
    const ONLY_ON_LINES: [&str; 10] = [
        "message",
        "request_id",
        "call_id",
        "previous_call_id",
        "reason",
        "client_address",
        "user_agent",
        "response_bytes",
        "values",
        "values_left_out",
    ];
    for end in ends {
        findings.require(end.get("context") != Some("None"), "a hook has the context", end);
    }
    for (end, line) in ends.iter().zip(lines) {
        let seen = end.0.iter().filter(|(key, _)| *key != "context" && *key != "values");
        let logged = line.0.iter().filter(|(key, _)| !ONLY_ON_LINES.contains(&key.as_str()));
        findings.require(seen.eq(logged), "a hook agrees with its line", (end, line));
    }
}
