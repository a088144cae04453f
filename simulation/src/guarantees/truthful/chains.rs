//! What a response says of the visits below it, as `hop` and the call tree, and what a message
//! says of its request.

use crate::{
    draw::{clients::Client, options::Setting},
    guarantees::findings::Findings,
    run::Run,
    world::{
        headers::{number, text},
        journal::Attempt,
    },
};

pub(super) fn check(run: &Run, findings: &mut Findings) {
    let hop = run.system.id_headers()[0];
    for (index, visit) in run.journal.visits.iter().enumerate() {
        let exchange = &visit.exchange;
        if let Some(visits @ 1..) = countable_visits(run, index) {
            let arrived = number(&exchange.request, hop).unwrap_or(0);
            let is_true = number(&exchange.response, hop) == Some(arrived + visits);
            findings.require(is_true, "`hop` is the number of visits", (visits, exchange));
        }

        let tree = text(&exchange.response);
        let has_own_tree = tree.contains(&format!("hop.1;desc=\"s{}", visit.service))
            && run.system.has(visit.service, Setting::CallTree)
            && exchange.request.contains_key("hop-trace")
            && visit.is_trusted;
        if has_own_tree
            && !tree.contains("hop.more")
            && let Some(attempts) = finished_attempts(run, index)
        {
            let entries = (1..).take_while(|it| tree.contains(&format!("hop.1.{it};"))).count();
            let rule = "an attempt has one tree entry";
            findings.require(entries == attempts.len(), rule, (attempts.len(), &tree));
        }
    }
    for message in &run.journal.messages {
        let refuses_ids = [Setting::MaxIdLength, Setting::IdCheck]
            .iter()
            .any(|it| run.system.has(run.journal.works[message.consumer], *it));
        let mut ids = message.sent_ids.iter().zip(&message.restored_ids);
        let has_same = ids.all(|(sent, restored)| sent.is_none() || sent == restored);
        findings.require(has_same || refuses_ids, "a consumer has its producer's ids", message);
    }
}

/// The attempts that a visit made before its response, if no call could still add to them.
fn finished_attempts(run: &Run, visit: usize) -> Option<Vec<&Attempt>> {
    let responded = run.journal.visits[visit].exchange.responded?;
    let mut attempts = Vec::new();
    for (number, service, call) in run.journal.handlers_calls() {
        // Exception: `write_headers` never sees an answer.
        let is_followed = run.system.services[service].client != Client::WriteHeaders;
        if call.visit != Some(visit) || call.started > responded || !is_followed {
            continue;
        }
        let is_in_time = call.due.is_none_or(|due| call.ended < due);
        if !call.is_before_response || call.returned.is_none() || !is_in_time {
            return None;
        }
        attempts.extend(run.journal.attempts_of(number));
    }
    Some(attempts)
}

/// The number of visits from this one down, unless some count cannot have come back.
fn countable_visits(run: &Run, index: usize) -> Option<u64> {
    let visit = &run.journal.visits[index];
    if visit.admitted.is_none() {
        return Some(0);
    }
    if !visit.is_trusted || run.system.has(visit.service, Setting::HideHopAndSession) {
        return None;
    }
    let mut visits = 1;
    for attempt in finished_attempts(run, index)? {
        let is_unread = run.journal.calls[attempt.call].opts_out;
        let request_id = run.system.id_headers()[1];
        let [sent, answered] =
            [&attempt.exchange.request, &attempt.exchange.response].map(|it| it.get(request_id));
        let is_foreign = answered.is_some() && answered != sent;
        if attempt.is_from_cache || is_unread || is_foreign || attempt.exchange.status.is_none() {
            return None;
        }
        if let Some(callee) = attempt.visit {
            visits += countable_visits(run, callee)?;
        }
    }
    Some(visits)
}
