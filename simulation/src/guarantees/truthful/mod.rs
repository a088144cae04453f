//! Each request and each attempt has one line, one span, one measurement and one tree entry. These
//! agree with each other and with the network, and `hop` is the number of visits.

mod attempts;
mod chains;
mod hooks;
mod layouts;
mod records;
mod requests;
mod story;
mod told;

use super::findings::Findings;
use crate::run::Run;
use told::Told;

pub(super) fn check(run: &Run, findings: &mut Findings) {
    let json_lines = told::json_lines(run);
    let told = Told::of(run, &json_lines);
    requests::check(run, &told, findings);
    attempts::check(run, &told, findings);
    chains::check(run, findings);
    hooks::check(run, &told, findings);
    records::check(run, &told, findings);
    story::check(run, &told, findings);
    layouts::check(run, &told, findings);
}
