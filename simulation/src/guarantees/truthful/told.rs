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
    /// What hopline's JSON layer wrote.
    pub(super) json_lines: Vec<JsonLine>,
}

#[derive(Default, Clone)]
pub(super) struct Reports<'a> {
    pub(super) lines: Vec<&'a Report>,
    pub(super) hook_ends: Vec<&'a Report>,
    pub(super) log_records: Vec<&'a Report>,
    pub(super) spans: Vec<&'a Report>,
    /// Of a call alone, since a request's has no path.
    pub(super) measurements: Vec<&'a Report>,
}

impl<'a> Told<'a> {
    pub(super) fn of(run: &'a Run) -> Self {
        let journal = &run.journal;
        let mut told = Self {
            requests: vec![Reports::default(); journal.visits.len()],
            calls: vec![Reports::default(); journal.calls.len()],
            json_lines: Vec::new(),
        };
        told.sort(&journal.events, |reports| &mut reports.lines);
        told.sort(&journal.hook_ends, |reports| &mut reports.hook_ends);
        told.sort(&journal.log_records, |reports| &mut reports.log_records);
        told.sort(&journal.spans, |reports| &mut reports.spans);
        told.sort(&journal.measurements, |reports| &mut reports.measurements);
        if let Some(Format::Json(_)) = run.system.subscriber.format {
            let parse = |line: &String| serde_json::from_str(line).expect("each line is JSON");
            told.json_lines = journal.lines.iter().map(parse).collect();
        }
        told
    }

    fn sort(
        &mut self,
        reports: &'a [Report],
        list: for<'b> fn(&'b mut Reports<'a>) -> &'b mut Vec<&'a Report>,
    ) {
        for report in reports {
            let path = report.get("path").or(report.get("url.path"));
            let port = || report.get("port").or(report.get("server.port"))?.parse::<usize>().ok();
            if let Some(visit) = path.and_then(visit_in) {
                list(&mut self.requests[visit]).push(report);
            } else if let Some(port) = port() {
                list(&mut self.calls[port - FIRST_PORT]).push(report);
            }
        }
    }
}

/// The number of the visit that has this path.
pub(super) fn visit_in(path: &str) -> Option<usize> {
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
