//! What is told of each request.

use hopline::logs::Layout;
use http::{Method, StatusCode};

use super::told::{Reports, Told, having, millis};
use crate::{
    draw::{options::Setting, subscribers::Format},
    guarantees::findings::Findings,
    run::Run,
    world::{
        headers::{is_grpc, number},
        journal::{End, Report, Visit},
    },
};

pub(super) fn check(run: &Run, told: &Told<'_>, findings: &mut Findings) {
    let (system, journal) = (&run.system, &run.journal);
    for (number, visit) in journal.visits.iter().enumerate() {
        let has = |setting| system.has(visit.service, setting);
        // Exception: a request that is dropped before the layer is called is never seen.
        let is_seen = visit.admitted.is_some();
        let Reports { lines, spans, log_records: records, json_lines, .. } = &told.requests[number];

        let route = route(run, number);
        let has_line = is_seen && system.logs_requests(visit.service);
        findings.require(lines.len() == usize::from(has_line), "a request has one line", visit);
        if let [line] = lines[..] {
            check_line(run, visit, line, findings);
            let has_route = line.get("route") == route.as_deref();
            findings.require(has_route, "a line has the route", (line, visit));
        }

        let has_span = is_seen && system.exports_spans(visit.service);
        findings.require(spans.len() == usize::from(has_span), "a request has one span", visit);
        if has(Setting::Traces) && has(Setting::TracesExclude) {
            findings.require(records.is_empty(), "an excluded path exports no record", records);
        }
        let [span] = spans[..] else { continue };
        check_span(visit, route.as_deref(), span, findings);
        if let [line] = lines[..] {
            check_outcomes_agree(line, span, findings);
        }
        if has_line {
            let is_in_span =
                matches!(records[..], [it] if it.get("span_id") == span.get("span_id"));
            findings.require(is_in_span, "the access record is in its span", (records, span));
            if system.subscriber.format == Some(Format::Json(Layout::Plain)) {
                let span_id = json_lines.first().and_then(|line| line.get("span_id")?.as_str());
                let rule = "the access line names its span";
                findings.require(span_id == span.get("span_id"), rule, (json_lines, span));
            }
        }
    }
    for record in having(&journal.log_records, &[("target", "hopline::")]) {
        findings.require(record.get("hop").is_some(), "an exported record has the ids", record);
    }
    for service in (0..system.services.len()).filter(|it| system.has(*it, Setting::Metrics)) {
        check_measurements(run, service, findings);
    }
}

fn status(visit: &Visit) -> Option<&str> {
    visit.exchange.status.as_ref().map(|status| status.as_str())
}

fn route(run: &Run, number: usize) -> Option<String> {
    run.journal.visits[number].has_route.then(|| run.system.route().shown(number))
}

fn check_line(run: &Run, visit: &Visit, line: &Report, findings: &mut Findings) {
    let exchange = &visit.exchange;
    let has_run_out = visit.due(&run.system).is_some_and(|due| due <= exchange.ended);
    let length = number(&exchange.response, "content-length");
    let has_body =
        exchange.method != Method::HEAD && exchange.status != Some(StatusCode::NOT_MODIFIED);
    let is_short = has_body && length > Some(exchange.body.len() as u64);
    let outcomes: &[_] = match exchange.end {
        _ if exchange.is_refusal => &["refused", "timeout"],
        End::Whole if is_short => &["error"],
        End::Whole => &["ok"],
        End::Failed => &["error"],
        End::Panicked => &["panic"],
        End::Dropped if exchange.status.is_none() && has_run_out => &["timeout", "cancelled"],
        // A server has sent the whole body once it has sent its length.
        End::Dropped if length == Some(exchange.body.len() as u64) => &["ok", "cancelled"],
        End::Dropped => &["cancelled"],
    };
    let is_true = line.get("status") == status(visit)
        && line.get("outcome").is_some_and(|outcome| outcomes.contains(&outcome));
    findings.require(is_true, "a request's line says how it ended", (line, visit));

    if run.system.has(visit.service, Setting::AccessLogDetails) {
        // axum drops the body for a `HEAD`, and a caller may leave a refusal unread.
        let is_read = exchange.end == End::Whole || !exchange.is_refusal;
        let has_size = line.get("response_bytes") == Some(&exchange.body.len().to_string())
            || !is_read
            || exchange.method == Method::HEAD;
        let is_true = has_size && line.get("client_address").is_some();
        findings.require(is_true, "a line's details are true", (line, visit));
    }

    let ended = Some(exchange.ended_for_server());
    // Exception: the time in a buffer outside the layer is not seen.
    let is_true = millis(line).zip(visit.arrived(&run.system)).map(|(time, at)| at + time) == ended;
    findings.require(is_true, "a request's line has its duration", (line, visit));
}

fn check_span(visit: &Visit, route: Option<&str>, span: &Report, findings: &mut Findings) {
    // Such a span follows the RPC conventions.
    if span.get("rpc.system.name").is_some() {
        return;
    }
    let is_plain = !is_grpc(&visit.exchange.method, &visit.exchange.request);
    let is_true = is_plain
        && span.get("http.response.status_code") == status(visit)
        && span.get("http.route") == route;
    findings.require(is_true, "a request's span has its status and its route", (span, visit));
}

fn check_outcomes_agree(line: &Report, span: &Report, findings: &mut Findings) {
    let outcome = line.get("outcome");
    let has_failed = matches!(outcome, Some("timeout" | "panic" | "error"));
    let is_marked = span.get("status") != Some("Unset") && span.get("error.type").is_some();
    let is_same =
        span.get("hopline.outcome").or(Some("ok")) == outcome && (is_marked || !has_failed);
    findings.require(is_same, "a request's span ends as its line does", (line, span));
}

fn check_measurements(run: &Run, service: usize, findings: &mut Findings) {
    let fields = [("name", "http.server"), ("service", &*service.to_string())];
    let measurements = having(&run.journal.measurements, &fields);
    let mut measured: Vec<_> = measurements
        .iter()
        .map(|it| (it.get("http.response.status_code"), it.get("http.route").map(str::to_owned)))
        .collect();
    let visits = run.journal.visits.iter().enumerate();
    let mut seen: Vec<_> = visits
        .filter(|(_, visit)| visit.service == service && visit.admitted.is_some())
        .map(|(number, visit)| (status(visit), route(run, number)))
        .collect();
    measured.sort();
    seen.sort();
    findings.require(measured == seen, "a request has one measurement", (&measured, &seen));
}
