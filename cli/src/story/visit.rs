//! Visits and calls.

use jiff::Timestamp;

use crate::line::{CallId, Ending, Field, Line, VisitId};

/// One service's work on one request or message.
#[derive(Debug)]
pub(crate) struct Visit {
    pub(crate) id: VisitId,
    pub(crate) service: Option<String>,
    pub(crate) called_by: Option<CallId>,
    pub(crate) caller: Caller,
    pub(crate) access: Option<Record>,
    /// The application's, in order of time.
    pub(crate) lines: Vec<Line>,
    /// In the order in which they began.
    pub(crate) calls: Vec<Call>,
    /// By its own clock. With no access line, it is as much as the other lines show.
    pub(crate) span: Option<Span>,
    /// What to add to its times, to have them by the clock of its top visit.
    pub(crate) shift: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Caller {
    /// It arrived with no `hop-call`.
    None,
    Known,
    /// The caller has no line in these logs.
    Missing,
    /// The caller is this visit, or is below it.
    Circular,
}

/// One attempt, or one message.
#[derive(Debug)]
pub(crate) struct Call {
    pub(crate) id: Option<CallId>,
    /// A message has none, and neither has a call whose service was killed during it.
    pub(crate) record: Option<Record>,
    pub(crate) visits: Vec<usize>,
    pub(crate) follows_redirect: bool,
    /// A later attempt took its place.
    pub(crate) is_retried: bool,
}

impl Call {
    pub(super) fn new(id: Option<CallId>, record: Option<Record>) -> Self {
        Self { id, record, visits: Vec::new(), follows_redirect: false, is_retried: false }
    }

    pub(crate) fn ending(&self) -> Option<&Ending> {
        self.record.as_ref().map(|record| &*record.ending)
    }

    pub(crate) fn span(&self) -> Option<Span> {
        self.record.as_ref()?.span()
    }
}

/// An access line or a call line.
#[derive(Debug)]
pub(crate) struct Record {
    pub(crate) end: Option<Timestamp>,
    pub(crate) ending: Box<Ending>,
    pub(crate) values: Vec<Field>,
}

impl Record {
    pub(crate) fn span(&self) -> Option<Span> {
        let end = micros(self.end?);
        let length = self.ending.duration.unwrap_or_default().as_secs_f64() * 1e6;
        Some(Span { start: end - length, end })
    }
}

/// In microseconds since 1970. A float holds those exactly, and no input can overflow it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Span {
    pub(crate) start: f64,
    pub(crate) end: f64,
}

impl Span {
    pub(crate) fn shifted(self, shift: f64) -> Self {
        Self { start: self.start + shift, end: self.end + shift }
    }

    pub(crate) fn union(self, other: Self) -> Self {
        Self { start: self.start.min(other.start), end: self.end.max(other.end) }
    }
}

pub(crate) fn micros(time: Timestamp) -> f64 {
    time.as_microsecond() as f64
}
