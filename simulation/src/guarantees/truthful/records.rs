//! What a request's line, its hook and its span have of the values that were recorded for it.

use std::collections::BTreeMap;

use serde_json::Value;

use super::told::{JsonLine, Reports, Told};
use crate::{
    draw::subscribers::Format,
    guarantees::findings::Findings,
    run::Run,
    world::{
        capture::json,
        journal::{Recording, Report, Visit},
        marks::has_kind,
    },
};

const MOST_VALUES: usize = 64;
const LONGEST_TEXT: usize = 1024;

type Values = BTreeMap<String, Value>;

/// What some recordings leave.
#[derive(Debug, Default)]
struct Held {
    values: Values,
    error: Option<String>,
    has_left_out: bool,
}

pub(super) fn check(run: &Run, told: &Told<'_>, findings: &mut Findings) {
    for (visit, reports) in run.journal.visits.iter().zip(&told.requests) {
        let mut reports = reports.clone();
        // A stock line is its event's fields, which are checked as such.
        if run.system.subscriber.format == Some(Format::StockJson) {
            reports.json_lines.clear();
        }
        let is_true =
            possible_ends(visit).any(|end| Held::of(&visit.recordings[..end]).is_in(&reports));
        let evidence = (&visit.recordings, &reports);
        findings.require(is_true, "a request is told with what was recorded for it", evidence);
        for line in &reports.json_lines {
            let is_forged = |key: &&str| {
                line.get(*key).and_then(Value::as_str).is_some_and(|it| has_kind(it, &["noted"]))
            };
            let keys = ["message", "hop", "session_id", "visit_id", "called_by"];
            findings.require(
                !keys.iter().any(is_forged),
                "no value takes a key of hopline's",
                line,
            );
        }
    }
}

/// How many of the recordings may have come before the request ended.
fn possible_ends(visit: &Visit) -> impl Iterator<Item = usize> {
    let (recordings, ended) = (&visit.recordings, visit.exchange.ended_for_server());
    let count = |is_in: &dyn Fn(&Recording) -> bool| {
        recordings.iter().rposition(is_in).map_or(0, |at| at + 1)
    };
    count(&|it| it.is_surely_in_time || it.at < ended)..=count(&|it| it.at <= ended)
}

impl Held {
    /// The last value of a name counts, and the first error.
    fn of(recordings: &[Recording]) -> Self {
        let mut held = Self::default();
        for Recording { name, value, .. } in recordings {
            match name {
                None => drop(held.error.get_or_insert(text_of(&json(value)))),
                Some(name) if held.values.len() < MOST_VALUES || held.values.contains_key(name) => {
                    held.values.insert(name.clone(), json(value));
                }
                Some(_) => held.has_left_out = true,
            }
        }
        held
    }

    fn is_in(&self, reports: &Reports<'_>) -> bool {
        let says_left_out =
            |line: &&Report| line.get("values_left_out").is_some() == self.has_left_out;
        reports.lines.iter().chain(&reports.hook_ends).all(|report| self.is_in_fields(report))
            && reports.lines.iter().all(says_left_out)
            && reports.spans.iter().all(|span| self.is_on_span(span))
            && reports.json_lines.iter().all(|line| self.is_on_json_line(line))
    }

    /// Here all values are one field.
    fn is_in_fields(&self, report: &Report) -> bool {
        let told: Values =
            serde_json::from_str(report.get("values").unwrap_or("{}")).unwrap_or_default();
        self.has_error(report.get("error"))
            && told.len() == self.values.len()
            && self
                .values
                .iter()
                .all(|(name, value)| told.get(name).is_some_and(|it| shows(it, value)))
    }

    fn is_on_span(&self, span: &Report) -> bool {
        let has = |(name, value): (&String, &Value)| {
            let value = text_of(value).into();
            keys_for(name).any(|key| span.get(&key).is_some_and(|it| shows(&it.into(), &value)))
        };
        self.has_error(span.get("error.message")) && self.values.iter().all(has)
    }

    fn is_on_json_line(&self, line: &JsonLine) -> bool {
        let has = |(name, value): (&String, &Value)| {
            keys_for(name).any(|key| line.get(&key).is_some_and(|it| shows(it, value)))
        };
        let error = line.get("error.message").or(line.get("error"));
        self.has_error(error.and_then(Value::as_str)) && self.values.iter().all(has)
    }

    fn has_error(&self, told: Option<&str>) -> bool {
        match (told, &self.error) {
            (Some(told), Some(start)) => told.starts_with(start),
            (told, recorded) => told.is_none() && recorded.is_none(),
        }
    }
}

fn keys_for(name: &str) -> impl Iterator<Item = String> {
    ["", "field."].into_iter().map(move |start| format!("{start}{name}"))
}

fn text_of(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

/// Whether a value is told with its type, and a long text by its start.
fn shows(told: &Value, recorded: &Value) -> bool {
    match (told.as_str(), recorded.as_str()) {
        (Some(told), Some(long)) if long.len() > LONGEST_TEXT => {
            let start = &long.as_bytes()[..LONGEST_TEXT / 2];
            told.len() <= LONGEST_TEXT && told.as_bytes().starts_with(start)
        }
        _ => told == recorded,
    }
}
