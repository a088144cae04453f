//! What is told of each attempt at a call.

use super::told::{Reports, Told, millis};
use crate::{
    draw::{
        calls::Manner,
        clients::{Client, NAME},
        options::Setting,
    },
    guarantees::findings::Findings,
    run::Run,
    world::{
        headers::text,
        journal::{Attempt, Call, Report},
    },
};

pub(super) fn check(run: &Run, told: &Told<'_>, findings: &mut Findings) {
    let (system, journal) = (&run.system, &run.journal);
    for (number, service, call) in journal.handlers_calls() {
        let attempts = journal.attempts_of(number);
        let client = system.services[service].client;
        // An attempt that the deadline stops, or that is given up in a buffer or a socket, never leaves.
        let has_run_out = call.due.is_some_and(|due| due <= call.ended);
        let is_buffered =
            client == Client::TowerAboveBuffer || client == Client::BeginCall || client.is_plain();
        let counts = attempts.len()..=attempts.len() + usize::from(has_run_out || is_buffered);

        let Reports { lines, spans, measurements: measured, .. } = &told.calls[number];
        // Exception: `write_headers` never learns how its call ended.
        if client == Client::WriteHeaders {
            let is_untold = lines.is_empty() && spans.is_empty() && measured.is_empty();
            findings.require(is_untold, "nothing is told of a call that is not followed", call);
            continue;
        }
        let has_lines = system.logs_calls(service);
        if has_lines {
            findings.require(
                counts.contains(&lines.len()),
                "an attempt has one line",
                (&lines, call),
            );
            findings.require(
                call.returned.is_none() || !lines.is_empty(),
                "a call has a line",
                call,
            );
            check_lines(client, call, &attempts, lines, findings);
            let is_vouched_for = system.has(service, Setting::Destinations)
                || !system.has(service, Setting::LogStory);
            for (attempt, line) in attempts.iter().zip(lines) {
                let may_show = system.has_templates(service)
                    || is_vouched_for && call.gets_ids(system, &attempt.host);
                let is_linked =
                    line.get("call_id").is_some() == system.has(service, Setting::LogStory);
                findings.require(is_linked, "in a story, a call's line has an id", line);
                let rule = "a call's line has its path, if that is safe";
                findings.require(line.get("path").is_some() == may_show, rule, line);
            }
        }
        if system.has(service, Setting::Metrics) {
            let is_one_each =
                counts.contains(&measured.len()) && (!has_lines || lines.len() == measured.len());
            findings.require(is_one_each, "an attempt has one measurement", (&measured, call));
        }
        if system.exports_spans(service) {
            let is_one_each =
                counts.contains(&spans.len()) && (!has_lines || lines.len() == spans.len());
            findings.require(is_one_each, "an attempt has one span", (&spans, &lines, call));
            for (attempt, span) in attempts.iter().zip(spans) {
                check_trace_headers(call, attempt, span, findings);
            }
        }
    }
}

fn check_lines(
    client: Client,
    call: &Call,
    attempts: &[&Attempt],
    lines: &[&Report],
    findings: &mut Findings,
) {
    let numbers = lines.iter().map(|line| line.get("attempt").unwrap_or_default());
    let is_in_order = numbers.eq((1..=lines.len()).map(|number| number.to_string()));
    findings.require(is_in_order, "a call's attempts count from 1", lines);
    let ids_before = [None].into_iter().chain(lines.iter().map(|line| line.get("call_id")));
    let is_linked =
        lines.iter().zip(ids_before).all(|(line, id)| line.get("previous_call_id") == id);
    findings.require(is_linked, "in a story, an attempt names the one before it", lines);

    let ends_with_body = client.is_grpc() && call.manner.contains(&Manner::Grpc);
    for (attempt, line) in attempts.iter().zip(lines) {
        let exchange = &attempt.exchange;
        let is_true = line.get("status") == exchange.status.as_ref().map(|it| it.as_str())
            && line.get("host") == Some(&attempt.host)
            && line.get("client") == client.is_named().then_some(NAME)
            && (ends_with_body || (line.get("outcome") == Some("ok")) == exchange.status.is_some());
        findings.require(is_true, "an attempt's line says how it ended", (line, attempt));
        let needs_cause = matches!(line.get("outcome"), Some("timeout" | "unreachable" | "error"))
            && exchange.status.is_none()
            && client != Client::BeginCall;
        findings.require(
            !needs_cause || line.get("error").is_some(),
            "a failure has its cause",
            line,
        );
        if !ends_with_body && client != Client::TowerAboveBuffer {
            let is_true = millis(line) == Some(exchange.waited_until() - exchange.started);
            findings.require(is_true, "an attempt's line has its duration", (line, attempt));
        }
        if ends_with_body && !call.is_relayed && exchange.status.is_some() {
            let is_success = call.is_read_whole && exchange.trailers.contains_key("grpc-status");
            let is_true = (line.get("grpc_status") == Some("OK")) == is_success;
            findings.require(is_true, "a gRPC call's line has its status", (line, attempt));
            let is_cut = call.is_before_response && call.due == Some(call.ended);
            let is_told = !is_cut || line.get("outcome") != Some("cancelled");
            findings.require(is_told, "a call that the deadline ends is a timeout", (line, call));
        }
    }
}

fn check_trace_headers(call: &Call, attempt: &Attempt, span: &Report, findings: &mut Findings) {
    let headers = &attempt.exchange.request;
    // Exception: a trace header that the application forwards wins.
    if call.manner.contains(&Manner::ForwardsHeaders) || !headers.contains_key("traceparent") {
        return;
    }
    let sent = text(headers);
    let names_span = span.get("span_id").is_some_and(|id| sent.contains(&format!("-{id}-")));
    findings.require(names_span, "an attempt sends its own span", (span, &sent));

    // A plan that is set inside one scope may or may not outlast an outer scope's.
    let plans = match (call.attached_plan, call.set_plan) {
        (Some(attached), Some(set)) if set > attached => vec![attached, set],
        (attached, set) => attached.or(set).into_iter().collect(),
    };
    let is_first = attempt.exchange.started == call.started;
    let has_plan = plans.iter().any(|plan| sent.contains(&format!("plan{plan}.")));
    let rule = "a call sends the baggage that was given last";
    findings.require(plans.is_empty() || !is_first || has_plan, rule, (&plans, &sent));
}
