//! The rules that a run has broken.

use std::fmt;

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

#[derive(Default)]
pub(super) struct Findings {
    pub(super) guarantee: &'static str,
    pub(super) breaches: Vec<Breach>,
}

impl Findings {
    pub(super) fn require(&mut self, holds: bool, rule: &'static str, evidence: impl fmt::Debug) {
        if !holds {
            let evidence = format!("{evidence:?}");
            self.breaches.push(Breach { guarantee: self.guarantee, rule, evidence });
        }
    }
}
