//! Each request and each attempt has one line, one span, one measurement and one tree entry. These
//! agree with each other and with the network, and `hop` is the number of visits.

mod attempts;
mod chains;
mod hooks;
mod requests;
mod told;

use hopline::logs::Layout;

use super::findings::Findings;
use crate::{draw::subscribers::Format, run::Run};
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
