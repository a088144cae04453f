//! A request's lines as a tree of visits and calls.
//!
//! The visits are in one list and point to each other by index, so nothing here recurses, not even
//! `Drop`.

mod clocks;
mod failures;
mod link;
mod retries;
mod visit;

pub(crate) use failures::Failure;
pub(crate) use visit::{Call, Caller, Record, Span, Visit, micros};

use crate::{Found, Skipped, line::Line};

/// Who called whom for one request, and what failed.
#[derive(Debug)]
pub struct Story {
    pub(crate) request_id: String,
    pub(crate) visits: Vec<Visit>,
    /// The visits that are below no other, in order of time.
    pub(crate) tops: Vec<usize>,
    /// The lines that are in no visit, in order of time.
    pub(crate) loose: Vec<Line>,
    pub(crate) failures: Vec<Failure>,
    pub(crate) skipped: Skipped,
}

impl Story {
    /// Links the lines that a search found.
    pub fn of(found: Found) -> Self {
        let (mut visits, loose) = link::gather(found.lines);
        let tops = link::connect(&mut visits);
        visits.iter_mut().for_each(|visit| retries::mark(&mut visit.calls));
        clocks::align(&mut visits, &tops);
        let failures = failures::list(&visits, &tops);
        Self { request_id: found.id, visits, tops, loose, failures, skipped: found.skipped }
    }

    /// Whether the request has no line at all.
    pub fn is_empty(&self) -> bool {
        self.visits.is_empty() && self.loose.is_empty()
    }

    /// Whether there are visits, but no access line and no call line, as under a narrow log filter.
    pub(crate) fn lacks_endings(&self) -> bool {
        let has_ending = |visit: &Visit| {
            visit.access.is_some() || visit.calls.iter().any(|call| call.record.is_some())
        };
        !self.visits.is_empty() && !self.visits.iter().any(has_ending)
    }
}
