//! Nothing waits past its deadline, no callee is told of more time than there is, and retries stay
//! within their limits.

use super::findings::Findings;
use crate::{
    draw::{
        Millis,
        calls::Manner,
        clients::{CALLS_PER_RETRY, Client, MAX_ATTEMPTS},
        faults::Fault,
        options::Setting,
    },
    run::Run,
    world::{
        headers::number,
        journal::{Call, End, Visit},
    },
};

pub(super) fn check(run: &Run, findings: &mut Findings) {
    for visit in &run.journal.visits {
        check_request(run, visit, findings);
    }
    for (number, service, call) in run.journal.handlers_calls() {
        check_waits(run, service, call, findings);
        check_ending(run, number, call, findings);
        check_attempts(run, number, call, findings);
    }
    for service in 0..run.system.services.len() {
        if run.system.services[service].client == Client::ProvidedWithBudget {
            check_budget(run, service, findings);
        }
    }
}

fn check_request(run: &Run, visit: &Visit, findings: &mut Findings) {
    let exchange = &visit.exchange;
    let (due, waited_until) = (visit.due(&run.system), exchange.waited_until());
    let is_timeout = exchange.status == Some(http::StatusCode::GATEWAY_TIMEOUT)
        || number(&exchange.response, "grpc-status") == Some(4);
    if exchange.is_refusal && is_timeout {
        let has_run_out = due.is_some_and(|due| due <= waited_until);
        findings.require(has_run_out, "a request gets all of its time", (due, visit));
    }
    if let Some(due) = due {
        // Exception: while it waits for readiness, a layer knows only the service's longest limit.
        let last = due.max(visit.admitted.unwrap_or(waited_until));
        findings.require(waited_until <= last, "a response starts by its deadline", (due, visit));
        let is_late = visit.handler.is_some_and(|(began, ..)| began > due);
        findings.require(!is_late, "no handler begins past its deadline", (due, visit));
    }
    let limits = run.system.settings(visit.service).filter_map(|setting| match setting {
        Setting::Deadline(limit) => Some(limit),
        _ => None,
    });
    if let Some(limit) = limits.last()
        && !visit.is_behind_buffer(&run.system)
    {
        let is_in_time = waited_until <= exchange.started + visit.paused + limit;
        findings.require(is_in_time, "no request is queued past the service's limit", visit);
    }
    if let Some((began, due, told)) = visit.handler {
        let is_true = told == due.map(|due| due.max(began));
        findings.require(is_true, "a handler is told its true deadline", (due, told));
    }
}

fn check_waits(run: &Run, service: usize, call: &Call, findings: &mut Findings) {
    let Some(due) = call.due else { return };
    let last = due.max(call.started);
    let returned = call.returned.unwrap_or(call.ended);
    findings.require(returned <= last, "a call returns by its deadline", call);

    // Exceptions: only these clients can wrap a body, and none is cut while the response streams
    // or in the second after that.
    let client = run.system.services[service].client;
    let wraps_body = client.is_reqwest() || client.is_grpc() && call.manner.contains(&Manner::Grpc);
    let response = call.visit.map(|visit| &run.journal.visits[visit].exchange);
    let is_streaming =
        response.is_some_and(|it| it.responded.is_some_and(|at| at <= last) && last <= it.ended);
    let spared_until = match response {
        Some(response) if is_streaming => response.ended + 1000,
        _ => last,
    };
    if wraps_body {
        let rule = "an answer's body is cut at the deadline";
        findings.require(call.ended <= spared_until, rule, call);
    }
}

fn check_ending(run: &Run, number: usize, call: &Call, findings: &mut Findings) {
    let finished = call.returned.unwrap_or(call.ended);
    let has_run_out = call.due.is_some_and(|due| due <= finished);
    findings.require(has_run_out || !call.is_timed_out, "a call gets all of its time", call);
    if !has_run_out {
        return;
    }
    let last = run.journal.attempts_of(number).pop().map(|attempt| &attempt.exchange);
    let was_idle = last.is_some_and(|last| last.waited_until() < finished);
    findings.require(!was_idle, "no call waits for a retry that would come too late", (call, last));
    let is_cut = call.returned.is_some()
        && call.status.is_none()
        && last.is_none_or(|last| last.end == End::Dropped);
    findings.require(!is_cut || call.is_timed_out, "a call that is cut fails as a time-out", call);
}

fn check_attempts(run: &Run, call_number: usize, call: &Call, findings: &mut Findings) {
    let attempts = run.journal.attempts_of(call_number);
    let is_redirected = call.fault.is_some_and(|fault| fault.is_redirect());
    let client = call.from.map(|service| run.system.services[service].client);
    let has_one_fewer = client == Some(Client::ProvidedWithOverride);
    let is_single =
        call.manner.contains(&Manner::NoRetry) && client.is_some_and(Client::is_provided);
    let tries = if is_single { 1 } else { MAX_ATTEMPTS - usize::from(has_one_fewer) };
    let most = tries + usize::from(is_redirected);
    findings.require(attempts.len() <= most, "a call stays within its attempts", call);
    if client == Some(Client::ProvidedRetryingUnsent)
        && attempts.iter().any(|it| it.exchange.method == http::Method::POST)
    {
        let is_safe =
            attempts.len() <= 1 + usize::from(is_redirected) || call.fault == Some(Fault::Refused);
        findings.require(is_safe, "a POST is repeated only if it was never sent", call);
    }

    // Exception: a queue beneath the client's layer holds a call whose headers are written.
    let is_queued =
        call.from.is_some_and(|it| run.system.services[it].client == Client::TowerAboveBuffer);
    for attempt in attempts {
        let exchange = &attempt.exchange;
        let written = if is_queued { call.started } else { exchange.started };
        let left = call.due.map(|due| due.saturating_sub(written));
        findings.require(left != Some(0), "no call is sent past its deadline", call);
        let gets_ids = !call.opts_out && attempt.visit.is_some();
        let told = number(&exchange.request, "hop-timeout-ms");
        if gets_ids && left.is_some() {
            findings.require(told.is_some(), "a callee is told of the deadline", (call, attempt));
        }
        let rule = "a callee is told of no more time than is left";
        findings.require(left.is_none() || told <= left, rule, (told, call));
        // Exception: a call that may be passing the request's body on has no such bound.
        let is_bound = call.envoys_time.is_some() && exchange.method == http::Method::GET;
        let rule = "a callee is told of no more time than Envoy gave";
        findings.require(!is_bound || told <= call.envoys_time, rule, (told, call));
    }
}

/// At each retry, the calls so far have paid for it and for all before it.
fn check_budget(run: &Run, service: usize, findings: &mut Findings) {
    let (mut calls, mut retries) = (Vec::new(), Vec::new());
    for (number, _, call) in run.journal.handlers_calls().filter(|(_, from, _)| *from == service) {
        let first = 1 + usize::from(call.fault.is_some_and(|fault| fault.is_redirect()));
        calls.push(call.started);
        retries.extend(
            run.journal.attempts_of(number).iter().skip(first).map(|it| it.exchange.started),
        );
    }
    let until = |times: &[Millis], end: Millis| times.iter().filter(|at| **at <= end).count();
    let is_paid = |at: &Millis| until(&retries, *at) * CALLS_PER_RETRY <= until(&calls, *at);
    findings.require(
        retries.iter().all(is_paid),
        "retries stay within their budget",
        (&calls, &retries),
    );
}
