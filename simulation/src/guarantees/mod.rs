//! The six guarantees, one in each file. Each exception that the manual names is a comment there.

mod contained;
mod findings;
mod separate;
mod tidy;
mod timely;
mod transparent;
mod truthful;

use crate::run::Run;
pub(crate) use findings::Breach;
use findings::Findings;

type Check = fn(&Run, &mut Findings);

pub(crate) fn check(run: &Run) -> Vec<Breach> {
    let guarantees: [(_, Check); 6] = [
        ("Separate", separate::check),
        ("Contained", contained::check),
        ("Timely", timely::check),
        ("Truthful", truthful::check),
        ("Transparent", transparent::check),
        ("Tidy", tidy::check),
    ];
    let mut findings = Findings::default();
    for (name, check) in guarantees {
        findings.guarantee = name;
        check(run, &mut findings);
    }
    findings.breaches
}
