//! What happened in a run, as the network and the application saw it, and what hopline told of it.

mod call;
mod exchange;
mod report;
mod visit;

use std::cell::OnceCell;

pub(crate) use call::{Attempt, Call, Message, NoAnswer, THIRD_PARTY};
pub(crate) use exchange::{End, Exchange};
pub(crate) use report::Report;
pub(crate) use visit::{Recording, Visit};

#[derive(Default)]
pub(crate) struct Journal {
    pub(crate) calls: Vec<Call>,
    pub(crate) attempts: Vec<Attempt>,
    pub(crate) visits: Vec<Visit>,
    pub(crate) messages: Vec<Message>,
    /// The service of each piece of work that has a context: a visit, a message or a job.
    pub(crate) works: Vec<usize>,
    pub(crate) jobs: usize,

    /// Each event, whatever the format.
    pub(crate) events: Vec<Report>,
    /// The text that the format wrote.
    pub(crate) lines: Vec<String>,
    pub(crate) spans: Vec<Report>,
    pub(crate) log_records: Vec<Report>,
    pub(crate) measurements: Vec<Report>,
    pub(crate) hook_ends: Vec<Report>,
    pub(crate) open_spans: usize,
    told: OnceCell<Vec<String>>,
}

impl Journal {
    pub(crate) fn reports(&self) -> impl Iterator<Item = &Report> {
        [&self.events, &self.spans, &self.log_records, &self.measurements, &self.hook_ends]
            .into_iter()
            .flatten()
    }

    /// Each line, span, log record and measurement, and what each hook saw, as text.
    pub(crate) fn all_that_is_told(&self) -> &[String] {
        self.told
            .get_or_init(|| self.reports().map(Report::text).chain(self.lines.clone()).collect())
    }

    pub(crate) fn attempts_of(&self, call: usize) -> Vec<&Attempt> {
        self.attempts.iter().filter(|attempt| attempt.call == call).collect()
    }

    /// The calls that services made, each with its number and its service.
    pub(crate) fn handlers_calls(&self) -> impl Iterator<Item = (usize, usize, &Call)> {
        self.calls.iter().enumerate().filter_map(|(number, call)| Some((number, call.from?, call)))
    }
}
