//! Each request and each attempt has one line, one span, one measurement and one tree entry. These
//! agree with each other and with the network, and `hop` is the number of visits.

mod attempts;
mod chains;
mod hooks;
mod requests;
mod told;

use hopline::logs::Layout;

use super::Findings;
use crate::{
    draw::subscribers::Format,
    world::{Run, journal::Report},
};
use told::Told;

pub(super) fn check(run: &Run, findings: &mut Findings) {
    let told = Told::of(run);
    requests::check(run, &told, findings);
    attempts::check(run, &told, findings);
    chains::check(run, findings);
    hooks::check(run, &told, findings);
    if run.system.subscriber.format == Some(Format::Json(Layout::Ecs)) {
        for line in &told.json_lines {
            let has_value_above =
                |key: &String| key.match_indices('.').any(|(at, _)| line.contains_key(&key[..at]));
            let is_indexable = !line.keys().any(has_value_above);
            findings.require(is_indexable, "no ECS key is both a value and an object", line);
        }
    }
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
