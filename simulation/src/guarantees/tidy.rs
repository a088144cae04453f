//! Nothing panics, and when all requests have ended, hopline holds nothing of them.

use super::findings::Findings;
use crate::run::{Leftovers, Run};

pub(super) fn check(run: &Run, findings: &mut Findings) {
    let Leftovers { permits, read_buffers, spans, options, panics } = &run.leftovers;
    findings.require(panics.is_empty(), "nothing panics", panics);
    findings.require(*permits == 0, "every permit is given back", permits);
    findings.require(*read_buffers == 0, "no read buffer outlives its request", read_buffers);
    findings.require(*spans == 0, "every span is closed", spans);
    findings.require(*options == 0, "every context is dropped", options);
}
