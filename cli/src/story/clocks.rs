//! Puts each callee at its call, whatever its own clock says.

use super::visit::{Span, Visit};

pub(super) fn align(visits: &mut [Visit], tops: &[usize]) {
    let mut callers = tops.to_vec();
    while let Some(caller) = callers.pop() {
        for (callee, shift) in shifts_of_callees(visits, &visits[caller]) {
            visits[callee].shift = shift;
            callers.push(callee);
        }
    }
}

fn shifts_of_callees(visits: &[Visit], caller: &Visit) -> Vec<(usize, f64)> {
    let mut shifts = Vec::new();
    for call in &caller.calls {
        // With no call line, all that is known is that the callee did not start first.
        let since_start = caller.span.map(|span| Span { end: f64::INFINITY, ..span });
        let window = call.span().or(since_start).map(|span| span.shifted(caller.shift));
        let mut last = caller.shift;
        for &callee in &call.visits {
            if let (Some(window), Some(Span { start, .. })) = (window, visits[callee].span) {
                // Only the start has to fit: a call's line ends at the headers. A proxy's second
                // try is likely on the clock of its first.
                let fits = |shift: &f64| (window.start..=window.end).contains(&(start + shift));
                last = [caller.shift, last].into_iter().find(fits).unwrap_or(window.start - start);
            }
            shifts.push((callee, last));
        }
    }
    shifts
}
