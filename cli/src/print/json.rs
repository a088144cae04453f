//! The story for programs, as one JSON object on one line.
//!
//! serde would recurse once for each level of the tree, so the nesting is written here.

use std::{
    collections::HashSet,
    fmt::Display,
    io::{self, Write},
};

use jiff::Timestamp;

use super::text::is_control;
use crate::{
    Story,
    line::{Ending, Field, Line, Subject, Value},
    story::{Call, Caller, Failure, Record, Visit},
};

/// Writes the story as JSON.
pub fn json(story: &Story, out: &mut impl Write) -> io::Result<()> {
    let skipped = Object::default()
        .number("cut", Some(story.skipped.cut))
        .number("unreadable", Some(story.skipped.unreadable))
        .number("too_long", Some(story.skipped.too_long))
        .number("left_out", Some(story.skipped.left_out));
    let head = Object::default()
        .text("request_id", Some(&story.request_id))
        .json("failures", &array(story.failures.iter().map(failure)))
        .json("lines", &array(story.loose.iter().map(line)))
        .json("skipped", &skipped.close());

    enum Step<'a> {
        Visit(usize),
        Call(&'a Call),
        Close,
    }
    write!(out, "{}", head.open_array("visits"))?;
    let mut pending = vec![Step::Close];
    pending.extend(story.tops.iter().rev().copied().map(Step::Visit));
    let mut comma = "";
    while let Some(step) = pending.pop() {
        match step {
            Step::Visit(index) => {
                let it = &story.visits[index];
                write!(out, "{comma}{}", visit(it).open_array("calls"))?;
                pending.push(Step::Close);
                pending.extend(it.calls.iter().rev().map(Step::Call));
            }
            Step::Call(it) => {
                write!(out, "{comma}{}", call(it).open_array("visits"))?;
                pending.push(Step::Close);
                pending.extend(it.visits.iter().rev().copied().map(Step::Visit));
            }
            Step::Close => write!(out, "]}}")?,
        }
        comma = if let Step::Close = step { "," } else { "" };
    }
    writeln!(out)
}

fn failure(failure: &Failure) -> Object {
    Object::default()
        .text("service", failure.service.as_ref())
        .text("cause", Some(&failure.cause))
        .number("depth", Some(failure.depth))
        .text("visit_id", failure.visit_id)
        .text("call_id", failure.call_id)
}

fn visit(visit: &Visit) -> Object {
    let is_caller_missing = matches!(visit.caller, Caller::Missing | Caller::Circular);
    Object::default()
        .text("service", visit.service.as_ref())
        .text("visit_id", Some(visit.id))
        .text("called_by", visit.called_by)
        .number("caller_missing", Some(is_caller_missing))
        .number("access_line_missing", Some(visit.access.is_none()))
        .record(Subject::Visit, visit.access.as_ref())
        .json("lines", &array(visit.lines.iter().map(line)))
}

fn call(call: &Call) -> Object {
    Object::default()
        .text("call_id", call.id)
        .number("call_line_missing", Some(call.record.is_none()))
        .number("retried", Some(call.is_retried))
        .record(Subject::Call, call.record.as_ref())
}

/// As the plain layout would have it.
fn line(line: &Line) -> Object {
    let head = Object::default()
        .time("timestamp", line.time)
        .text("level", line.level.as_ref())
        .text("target", line.target.as_ref())
        .text("service", line.service.as_ref())
        .text("message", line.message.as_ref());
    match &line.ending {
        Some(ending) => head.ending(ending.of, Some(ending)).fields(&line.fields),
        None => head.fields(&line.fields),
    }
}

fn array(objects: impl Iterator<Item = Object>) -> String {
    format!("[{}]", objects.map(Object::close).collect::<Vec<_>>().join(","))
}

/// An object's members so far. What is not known is `null`.
#[derive(Default)]
struct Object {
    members: String,
    keys: Vec<&'static str>,
}

impl Object {
    fn json(mut self, key: &'static str, json: &str) -> Self {
        self.keys.push(key);
        self.push(key, json);
        self
    }

    fn push(&mut self, key: &str, json: &str) {
        let comma = if self.members.is_empty() { "" } else { "," };
        self.members.extend([comma, &quoted(key), ":", json]);
    }

    fn number(self, key: &'static str, value: Option<impl Display>) -> Self {
        self.json(key, &value.map_or_else(|| "null".to_owned(), |value| value.to_string()))
    }

    fn text(self, key: &'static str, value: Option<impl Display>) -> Self {
        self.number(key, value.map(|value| quoted(&value.to_string())))
    }

    fn time(self, key: &'static str, time: Option<Timestamp>) -> Self {
        self.text(key, time.map(|time| format!("{time:.6}")))
    }

    fn record(self, of: Subject, record: Option<&Record>) -> Self {
        let values = Self::default().fields(record.map_or(&[], |record| &record.values));
        self.time("ended", record.and_then(|record| record.end))
            .ending(of, record.map(|record| &*record.ending))
            .json("values", &values.close())
    }

    fn ending(self, of: Subject, ending: Option<&Ending>) -> Self {
        let text = |part: fn(&Ending) -> &Option<String>| ending.and_then(|it| part(it).as_ref());
        let own = match of {
            Subject::Visit => {
                self.text("route", text(|it| &it.route)).text("reason", text(|it| &it.reason))
            }
            Subject::Call => self
                .text("host", text(|it| &it.host))
                .number("port", ending.and_then(|it| it.port))
                .text("client", text(|it| &it.client))
                .number("attempt", ending.and_then(|it| it.attempt)),
        };
        let nanos = ending.and_then(|it| it.duration).map(|duration| duration.as_nanos() as f64);
        own.text("method", text(|it| &it.method))
            .text("path", text(|it| &it.path))
            .number("status", ending.and_then(|it| it.status))
            .text("grpc_status", text(|it| &it.grpc_status))
            .text("outcome", text(|it| &it.outcome))
            .text("error", text(|it| &it.error))
            .number("duration_ms", nanos.map(|nanos| nanos / 1e6))
    }

    /// A name that is taken gets `field.` before it, as on a line. If that is taken too, the
    /// line had the name twice, and the first counts.
    fn fields(mut self, fields: &[Field]) -> Self {
        let mut taken: HashSet<_> = self.keys.iter().map(|&key| key.to_owned()).collect();
        for Field { name, value } in fields {
            let key = if taken.contains(name) { format!("field.{name}") } else { name.clone() };
            if taken.insert(key.clone()) {
                match value {
                    Value::Text(text) => self.push(&key, &quoted(text)),
                    Value::Json(json) => self.push(&key, &without_controls(json)),
                }
            }
        }
        self
    }

    fn close(self) -> String {
        format!("{{{}}}", self.members)
    }

    /// The object, up to the first element of its last member.
    fn open_array(self, key: &'static str) -> String {
        format!("{{{}", self.json(key, "[").members)
    }
}

fn quoted(text: &str) -> String {
    without_controls(&serde_json::Value::from(text).to_string())
}

/// JSON allows some controls in a string, but this too may go to a terminal.
fn without_controls(json: &str) -> String {
    let mut safe = String::with_capacity(json.len());
    for c in json.chars() {
        if is_control(c) {
            safe.extend(c.encode_utf16(&mut [0; 2]).iter().map(|unit| format!("\\u{unit:04x}")));
        } else {
            safe.push(c);
        }
    }
    safe
}
