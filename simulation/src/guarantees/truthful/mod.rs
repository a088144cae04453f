//! Each request and each attempt has one line, one span, one measurement and one tree entry. These
//! agree with each other and with the network, and `hop` is the number of visits.

mod attempts;
mod chains;
mod hooks;
mod requests;

use hopline::logs::Layout;
use serde_json::{Map, Value};

use super::Findings;
use crate::{
    draw::subscribers::Format,
    world::{Run, journal::Report},
};

pub(super) fn check(run: &Run, findings: &mut Findings) {
    requests::check(run, findings);
    attempts::check(run, findings);
    chains::check(run, findings);
    hooks::check(run, findings);
    if run.system.subscriber.format == Some(Format::Json(Layout::Ecs)) {
        for line in json_lines(run) {
            let is_object = |key: &str| line.keys().any(|it| it.starts_with(&format!("{key}.")));
            let is_indexable = !line.keys().any(|key| is_object(key));
            findings.require(is_indexable, "no ECS key is both a value and an object", line);
        }
    }
}

fn json_lines(run: &Run) -> impl Iterator<Item = Map<String, Value>> {
    run.journal.lines.iter().map(|line| serde_json::from_str(line).expect("each line is JSON"))
}

/// The reports in which each of these fields starts with its text.
fn having<'a>(reports: &'a [Report], fields: &[(&str, &str)]) -> Vec<&'a Report> {
    let has = |report: &Report, (key, start): &(&str, &str)| {
        report.get(key).is_some_and(|value| value.starts_with(start))
    };
    reports.iter().filter(|report| fields.iter().all(|field| has(report, field))).collect()
}

fn millis(line: &Report) -> Option<u64> {
    Some(line.get("duration_ms")?.parse::<f64>().ok()? as u64)
}
