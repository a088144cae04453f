//! What a log service, or a person, makes of the lines as they were written.

use hopline::logs::Layout;

use super::told::{JsonLine, Told};
use crate::{
    draw::{options::Setting, subscribers::Format},
    guarantees::findings::Findings,
    run::Run,
};

pub(super) fn check(run: &Run, told: &Told<'_>, findings: &mut Findings) {
    if !run.system.any_has(Setting::NoIdGenerator) && run.system.subscriber.filter.is_none() {
        for line in run.journal.lines.iter().filter(|line| line.contains("request ended")) {
            let has_id = line.contains("request_id") || line.contains("request.id");
            findings.require(has_id, "an access line has the request's id", line);
        }
    }
    let Some(Format::Json(layout)) = run.system.subscriber.format else { return };
    for line in told.json_lines {
        check_keys(layout, line, findings);
    }
}

fn check_keys(layout: Layout, line: &JsonLine, findings: &mut Findings) {
    match layout {
        Layout::Ecs => {
            let has_value_above =
                |key: &String| key.match_indices('.').any(|(at, _)| line.contains_key(&key[..at]));
            let is_indexable = !line.keys().any(has_value_above);
            findings.require(is_indexable, "no ECS key is both a value and an object", line);
        }
        Layout::Datadog => {
            let level = line.get("status").and_then(|status| status.as_str());
            let is_true = level.is_some_and(|it| it.parse::<tracing::Level>().is_ok())
                && !line.contains_key("host");
            findings.require(is_true, "Datadog reads the true level and no other host", line);
        }
        _ => {}
    }
}
