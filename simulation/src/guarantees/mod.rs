//! The six guarantees, one in each file. Each exception that the manual names is a comment there.

mod contained;
mod separate;
mod tidy;
mod timely;
mod transparent;
mod truthful;

use std::fmt;

use crate::world::Run;

#[derive(Debug)]
pub(crate) struct Breach {
    guarantee: &'static str,
    /// A system shrinks only to one that breaks the same rule.
    pub(crate) rule: &'static str,
    evidence: String,
}

impl fmt::Display for Breach {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}, but see:\n{}", self.guarantee, self.rule, self.evidence)
    }
}

struct Findings {
    guarantee: &'static str,
    breaches: Vec<Breach>,
}

impl Findings {
    fn require(&mut self, holds: bool, rule: &'static str, evidence: impl fmt::Debug) {
        if !holds {
            let evidence = format!("{evidence:?}");
            self.breaches.push(Breach { guarantee: self.guarantee, rule, evidence });
        }
    }
}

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
    let mut findings = Findings { guarantee: "", breaches: Vec::new() };
    for (name, check) in guarantees {
        findings.guarantee = name;
        check(run, &mut findings);
    }
    findings.breaches
}
