//! A value that is to be kept from some place does not appear there, under any name.

use super::{Findings, all_that_is_told};
use crate::{
    draw::{calls::Manner, clients::Client, options::Setting},
    world::{
        Run,
        journal::{Attempt, Visit, text},
        marks::has_kind,
        network::THIRD_PARTY,
    },
};

const PROPAGATED: &[&str] = &["id", "session", "begun", "tenant", "cart", "flag", "token", "user"];

pub(super) fn check(run: &Run, findings: &mut Findings) {
    for told in all_that_is_told(run) {
        let is_clean = !has_kind(&told, &["query", "token", "password", "own", "impostor"]);
        findings.require(is_clean, "no query, credential or refused field is told", told);
    }
    for visit in &run.journal.visits {
        check_response(run, visit, findings);
    }
    for attempt in &run.journal.attempts {
        check_call(run, attempt, findings);
    }
}

fn check_response(run: &Run, visit: &Visit, findings: &mut Findings) {
    let [hop, request_id, session_id] = run.system.id_headers();
    let hidden = run.system.settings(visit.service).flat_map(|setting| match setting {
        Setting::HideHopAndSession => vec![hop, session_id, "old-hop", "old-session"],
        Setting::HideRequestId => vec![request_id, "old-id"],
        Setting::HideCart => vec!["x-cart", "x-basket"],
        _ => Vec::new(),
    });
    let exchange = &visit.exchange;
    for name in hidden {
        let rule = "a hidden value is not in the response's headers";
        findings.require(!exchange.response.contains_key(name), rule, (name, exchange.text()));
        let rule = "a hidden value is not in the response's trailers";
        findings.require(!exchange.trailers.contains_key(name), rule, (name, exchange.text()));
    }
    if !visit.is_trusted {
        let has_callers = has_kind(&text(&exchange.response), &["id", "session", "flag"]);
        findings.require(!has_callers, "an untrusted caller sets nothing", exchange.text());
    }
}

fn check_call(run: &Run, attempt: &Attempt, findings: &mut Findings) {
    let call = &run.journal.calls[attempt.call];
    let Some(service) = call.from else { return };
    let sent = text(&attempt.exchange.request);
    let is_clean = !has_kind(&sent, &["password", "impostor"]);
    findings.require(is_clean, "a field that is not outbound or not inbound is not sent", &sent);

    let has = |setting| run.system.has(service, setting);
    let can_opt_out = run.system.services[service].client != Client::BeginCall;
    let is_unlisted = attempt.host == THIRD_PARTY && has(Setting::Destinations);
    // Exception: hopline knows forwarded headers by the request's id among them.
    let may_lose_id = call.manner.contains(&Manner::ForwardsHeaders) && has(Setting::AnswerWins);
    if (is_unlisted || can_opt_out && call.manner.contains(&Manner::OptsOut))
        && !call.has_unknown_copies
        && !may_lose_id
    {
        findings.require(!has_kind(&sent, PROPAGATED), "a third party gets no value", &sent);
    }
    if attempt.host != run.journal.attempts_of(attempt.call)[0].host {
        let is_clean = !has_kind(&sent, &["token", "own"]);
        findings.require(is_clean, "no secret follows a redirect to another origin", &sent);
    }
}
