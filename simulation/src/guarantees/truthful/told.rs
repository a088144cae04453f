//! All that was told, sorted by the request or the call that it tells of.

use serde_json::{Map, Value};

use crate::{
    draw::subscribers::Format,
    run::Run,
    world::{journal::Report, network::FIRST_PORT},
};

pub(super) type JsonLine = Map<String, Value>;

pub(super) struct Told<'a> {
    /// By the number of the visit.
    pub(super) requests: Vec<Reports<'a>>,
    /// By the number of the call.
    pub(super) calls: Vec<Reports<'a>>,
    pub(super) json_lines: &'a [JsonLine],
}

#[derive(Debug, Default, Clone)]
pub(super) struct Reports<'a> {
    pub(super) lines: Vec<&'a Report>,
    pub(super) hook_ends: Vec<&'a Report>,
    pub(super) log_records: Vec<&'a Report>,
    pub(super) spans: Vec<&'a Report>,
    pub(super) json_lines: Vec<&'a JsonLine>,
    /// Of a call alone, since a request's has no path.
    pub(super) measurements: Vec<&'a Report>,
}

impl<'a> Told<'a> {
    pub(super) fn of(run: &'a Run, json_lines: &'a [JsonLine]) -> Self {
        let journal = &run.journal;
        let mut told = Self {
            requests: vec![Reports::default(); journal.visits.len()],
            calls: vec![Reports::default(); journal.calls.len()],
            json_lines,
        };
        told.sort(&journal.events, |reports| &mut reports.lines);
        told.sort(&journal.hook_ends, |reports| &mut reports.hook_ends);
        told.sort(&journal.log_records, |reports| &mut reports.log_records);
        told.sort(&journal.spans, |reports| &mut reports.spans);
        told.sort(&journal.measurements, |reports| &mut reports.measurements);
        for line in json_lines {
            let find = |keys: [&str; 3]| keys.into_iter().find_map(|key| line.get(key));
            let path = find(["url.path", "http.url_details.path", "path"]);
            let port = find(["port", "server.port", "http.url_details.port"]);
            let port = port.and_then(|port| usize::try_from(port.as_u64()?).ok());
            if let Some(reports) = told.subject(path.and_then(Value::as_str), port) {
                reports.json_lines.push(line);
            }
        }
        told
    }

    fn sort(
        &mut self,
        reports: &'a [Report],
        list: for<'b> fn(&'b mut Reports<'a>) -> &'b mut Vec<&'a Report>,
    ) {
        for report in reports {
            let path = report.get("url.path").or_else(|| report.get("path"));
            let port = report.get("port").or_else(|| report.get("server.port"));
            if let Some(reports) = self.subject(path, port.and_then(|port| port.parse().ok())) {
                list(reports).push(report);
            }
        }
    }

    fn subject(&mut self, path: Option<&str>, port: Option<usize>) -> Option<&mut Reports<'a>> {
        match path.and_then(visit_in) {
            Some(visit) => Some(&mut self.requests[visit]),
            None => Some(&mut self.calls[port? - FIRST_PORT]),
        }
    }
}

/// What hopline's JSON layer wrote, or the stock one if each line has its request's span.
pub(super) fn json_lines(run: &Run) -> Vec<JsonLine> {
    let parse = |line: &String| serde_json::from_str(line).expect("each line is JSON");
    let lines = run.journal.lines.iter().map(parse);
    let has_spans = (0..run.system.services.len()).all(|it| run.system.has_log_span(it));
    match run.system.subscriber.format {
        Some(Format::Json(_)) => lines.collect(),
        Some(Format::StockJson) if has_spans => lines.map(flattened).collect(),
        _ => Vec::new(),
    }
}

/// A stock line's fields, over those of its spans.
fn flattened(mut line: JsonLine) -> JsonLine {
    let spans = line.remove("spans").and_then(|spans| serde_json::from_value(spans).ok());
    let mut parts: Vec<Value> = spans.unwrap_or_default();
    parts.extend(line.remove("fields"));
    parts.iter().filter_map(Value::as_object).flat_map(Clone::clone).collect()
}

/// The number of the visit that has this path.
fn visit_in(path: &str) -> Option<usize> {
    path.strip_prefix("/api/v")?.split('/').next()?.parse().ok()
}

/// The reports in which each of these fields starts with its text.
pub(super) fn having<'a>(reports: &'a [Report], fields: &[(&str, &str)]) -> Vec<&'a Report> {
    let has = |report: &Report, (key, start): &(&str, &str)| {
        report.get(key).is_some_and(|value| value.starts_with(start))
    };
    reports.iter().filter(|report| fields.iter().all(|field| has(report, field))).collect()
}

pub(super) fn millis(line: &Report) -> Option<u64> {
    Some(line.get("duration_ms")?.parse::<f64>().ok()? as u64)
}
