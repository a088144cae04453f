//! A value that is to be kept from some place does not appear there, under any name.

use super::findings::Findings;
use crate::{
    draw::{
        calls::Manner,
        clients::API_KEY,
        options::Setting,
        routes::{Route, TOKEN},
    },
    run::Run,
    world::{
        headers::text,
        journal::{Attempt, Visit},
        marks::{has_kind, marks},
        network::FIRST_PORT,
    },
};

const PROPAGATED: &[&str] = &["id", "session", "begun", "tenant", "cart", "flag", "token", "user"];

pub(super) fn check(run: &Run, findings: &mut Findings) {
    for told in run.journal.all_that_is_told() {
        let is_clean = !has_kind(told, &["param", "token", "password", "own", "impostor"])
            && !told.contains(API_KEY);
        findings.require(is_clean, "no query, credential or refused field is told", told);
    }
    check_paths(run, findings);
    check_recorded(run, findings);
    for visit in &run.journal.visits {
        check_response(run, visit, findings);
    }
    for attempt in &run.journal.attempts {
        check_call(run, attempt, findings);
    }
    for message in &run.journal.messages {
        let is_clean = !has_kind(&message.text, &["password", "impostor"]);
        findings.require(is_clean, "a message has only outbound fields", message);
    }
}

/// A path has a code, which is a secret where it has a template or goes to a third party.
fn check_paths(run: &Run, findings: &mut Findings) {
    let (system, journal) = (&run.system, &run.journal);
    for told in journal.all_that_is_told() {
        let has_token = system.route() == Route::Hook && told.contains(TOKEN);
        findings.require(!has_token, "a token in a route is not told", told);
        for code in marks(told).filter(|mark| mark.kind.starts_with("code")) {
            let is_in_error = code.before.ends_with("stock:80/");
            findings.require(!is_in_error, "a URL in a recorded error is cut to its origin", told);
            let number = code.before.rsplit('/').nth(1).and_then(|it| it.strip_prefix('v'));
            let Some(number) = number.and_then(|it| it.parse::<usize>().ok()) else { continue };
            let has_template = system.has_templates(journal.visits[number].service);
            findings.require(!has_template, "a request's templated path is not told", told);
        }
    }
    for report in journal.reports() {
        let port = report.get("port").or(report.get("server.port"));
        let Some(port) = port.and_then(|port| port.parse::<usize>().ok()) else { continue };
        let call = &journal.calls[port - FIRST_PORT];
        let host = report.get("host").or(report.get("server.address")).unwrap_or_default();
        let Some(service) = call.from else { continue };
        // The story is on with no list too, and then any host may be a third party.
        let is_unknown =
            system.has(service, Setting::LogStory) && !system.has(service, Setting::Destinations);
        if system.has_templates(service) || !call.gets_ids(&run.system, host) || is_unknown {
            let is_clean = !has_kind(&report.text(), &["code"]);
            findings.require(is_clean, "a call's secret path is not told", report);
        }
    }
}

/// A recorded value is on the request's line and its span, and in its hook's view.
fn check_recorded(run: &Run, findings: &mut Findings) {
    const RULE: &str = "a recorded value is on no other line, span, call or response";
    let journal = &run.journal;
    let is_clean = |text: &str| !has_kind(text, &["noted"]);
    for report in journal.reports() {
        if report.get("target") != Some("hopline::access") && report.get("kind") != Some("Server") {
            // A span's events are lines, which are searched on their own.
            let mut values = report.0.iter().filter(|(key, _)| *key != "events");
            findings.require(values.all(|(_, value)| is_clean(value)), RULE, report);
        }
    }
    for line in &journal.lines {
        findings.require(is_clean(line) || line.contains("request ended"), RULE, line);
    }
    for Attempt { exchange, .. } in &journal.attempts {
        let parts = [&exchange.request, &exchange.response, &exchange.trailers];
        let mut values = parts.into_iter().flat_map(|headers| headers.values());
        findings.require(values.all(|value| is_clean(value.to_str().unwrap())), RULE, exchange);
    }
    for message in &journal.messages {
        findings.require(is_clean(&message.text), RULE, message);
    }
}

fn check_response(run: &Run, visit: &Visit, findings: &mut Findings) {
    let [hop, request_id, session_id] = run.system.id_headers();
    let hidden = run.system.settings(visit.service).flat_map(|setting| match setting {
        Setting::HideHopAndSession => vec![hop, session_id, "old-hop", "old-session"],
        Setting::HideRequestId => vec![request_id, "old-id"],
        Setting::LogStory => vec!["hop-call"],
        Setting::HideCart => vec!["x-cart", "x-basket"],
        _ => Vec::new(),
    });
    let exchange = &visit.exchange;
    for name in hidden {
        let rule = "a hidden value is not in the response's headers";
        findings.require(!exchange.response.contains_key(name), rule, (name, exchange));
        let rule = "a hidden value is not in the response's trailers";
        findings.require(!exchange.trailers.contains_key(name), rule, (name, exchange));
    }
    if !visit.is_trusted {
        let has_callers = has_kind(&text(&exchange.response), &["id", "session", "flag"]);
        findings.require(!has_callers, "an untrusted caller sets nothing", exchange);
    }
}

fn check_call(run: &Run, attempt: &Attempt, findings: &mut Findings) {
    let call = &run.journal.calls[attempt.call];
    let Some(service) = call.from else { return };
    let sent = text(&attempt.exchange.request);
    let is_clean = !has_kind(&sent, &["password", "impostor"]);
    findings.require(is_clean, "a field that is not outbound or not inbound is not sent", &sent);

    let has = |setting| run.system.has(service, setting);
    // Exception: hopline knows forwarded headers by the request's id among them.
    let may_lose_id = call.manner.contains(&Manner::ForwardsHeaders) && has(Setting::AnswerWins);
    if !call.gets_ids(&run.system, &attempt.host) && !call.has_unknown_copies && !may_lose_id {
        findings.require(!has_kind(&sent, PROPAGATED), "a third party gets no value", &sent);
        let is_linked = has(Setting::LogStory) && sent.contains("hop-call");
        findings.require(!is_linked, "a third party gets no `hop-call`", &sent);
    }
    if attempt.host != run.journal.attempts_of(attempt.call)[0].host {
        let has_key = sent.contains(API_KEY) && !call.manner.contains(&Manner::ForwardsHeaders);
        let is_clean = !has_kind(&sent, &["token", "own"]) && !has_key;
        findings.require(is_clean, "no secret follows a redirect to another origin", &sent);
    }
}
