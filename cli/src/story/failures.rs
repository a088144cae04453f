//! The list of what failed: down from each failed top visit, through failed calls.

use super::visit::{Call, Visit};
use crate::line::{CallId, VisitId};

#[derive(Debug)]
pub(crate) struct Failure {
    pub(crate) depth: usize,
    pub(crate) service: Option<String>,
    pub(crate) cause: String,
    /// The callee has lines, but the cause is from the call's, since none of them has one.
    pub(crate) is_callers_view: bool,
    pub(crate) visit_id: Option<VisitId>,
    pub(crate) call_id: Option<CallId>,
}

pub(super) fn list(visits: &[Visit], tops: &[usize]) -> Vec<Failure> {
    let failed_tops = tops.iter().map(|&top| &visits[top]).filter(|top| has_failed(top));
    let mut pending: Vec<_> = failed_tops.rev().map(|top| (0, None, Some(top))).collect();
    let mut failures = Vec::new();
    while let Some((depth, call, visit)) = pending.pop() {
        failures.push(entry(depth, call, visit));
        // A callee that did well is no part of the failure, though its answer came too late.
        let calls = visit.filter(|visit| !has_succeeded(visit)).map_or(&[][..], |it| &it.calls);
        for call in calls.iter().rev().filter(|call| !call.is_retried) {
            let callee = answerer(call, visits);
            let is_failure = match call.ending() {
                Some(ending) => ending.is_failure() || callee.is_some_and(has_broken_off),
                None => callee.is_some_and(has_failed),
            };
            if is_failure {
                pending.push((depth + 1, Some(call), callee));
            }
        }
    }
    failures
}

/// Where a proxy tried again, its last try is what the caller got. The tries' clocks may disagree on
/// which that is, so one with the call's status goes first.
fn answerer<'a>(call: &Call, visits: &'a [Visit]) -> Option<&'a Visit> {
    let mut tries = call.visits.iter().map(|&callee| &visits[callee]);
    let status = call.ending().and_then(|ending| ending.status);
    let has_status = |visit: &&Visit| {
        status.is_some() && visit.access.as_ref().is_some_and(|it| it.ending.status == status)
    };
    tries.clone().rfind(has_status).or(tries.next_back())
}

fn entry(depth: usize, call: Option<&Call>, visit: Option<&Visit>) -> Failure {
    let as_called = call.and_then(Call::ending);
    let own_cause = visit.filter(|visit| !has_succeeded(visit)).and_then(cause);
    let callers_view = || as_called.map(|it| it.error.clone().unwrap_or_else(|| it.result()));
    Failure {
        depth,
        service: visit.and_then(|visit| visit.service.clone()).or_else(|| as_called?.callee()),
        is_callers_view: visit.is_some() && own_cause.is_none(),
        cause: own_cause.or_else(callers_view).unwrap_or_default(),
        visit_id: visit.map(|visit| visit.id),
        call_id: call.and_then(|call| call.id),
    }
}

fn cause(visit: &Visit) -> Option<String> {
    let ending = visit.access.as_ref().map(|access| &access.ending);
    let last_error_line = || {
        let line = visit.lines.iter().rfind(|line| line.is_error())?;
        let parts = line.message.as_deref().into_iter().chain(line.field("error"));
        let parts: Vec<_> = parts.filter(|part| !part.is_empty()).collect();
        (!parts.is_empty()).then(|| parts.join(": "))
    };
    let recorded = ending.and_then(|ending| ending.error.clone());
    recorded.or_else(last_error_line).or_else(|| Some(ending?.explained_result()))
}

/// With no access line, a visit has neither failed nor succeeded.
fn has_failed(visit: &Visit) -> bool {
    visit.access.as_ref().is_some_and(|access| access.ending.is_failure())
}

/// A call's line ends at the headers, so only the callee tells of a body that failed. `cancelled`
/// does not count, since a caller may leave a body unread.
fn has_broken_off(visit: &Visit) -> bool {
    let outcome = visit.access.as_ref().and_then(|access| access.ending.outcome.as_deref());
    matches!(outcome, Some("error" | "panic" | "timeout"))
}

fn has_succeeded(visit: &Visit) -> bool {
    visit.access.as_ref().is_some_and(|access| !access.ending.is_failure())
}
