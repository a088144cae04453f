//! Puts values and errors on the request's line.

use std::{error::Error, fmt, io};

use hopline::{Context, Value};

use super::scope::Scope;
use crate::{
    draw::steps::Entry,
    world::{journal::Recording, marks::mark},
};

const TAKEN_NAMES: [&str; 9] =
    ["message", "status", "path", "error", "hop", "session_id", "visit_id", "called_by", "user"];

impl Entry {
    pub(super) fn record(self, scope: &Scope) {
        let number = scope.world.next_number();
        let text = mark(scope.owner, &format!("noted{number}."));
        let values: Vec<(String, Value)> = match self {
            Self::Error => return record_error(scope, text),
            Self::Values => {
                let values =
                    [text.into(), number.into(), 0.5.into(), (number.is_multiple_of(2)).into()];
                ["note", "count", "share", "is_even"]
                    .map(String::from)
                    .into_iter()
                    .zip(values)
                    .collect()
            }
            Self::TakenNames => TAKEN_NAMES
                .iter()
                .map(|name| (name.to_string(), format!("{text}{name}").into()))
                .collect(),
            Self::TooMuch => {
                let long = (
                    "note".to_owned(),
                    [text, "\"\n".repeat(100), "𝄞".repeat(250)].concat().into(),
                );
                [long].into_iter().chain((0..64).map(|it| (format!("n{it}"), it.into()))).collect()
            }
        };
        for (name, value) in values {
            note(scope, Some(name.clone()), value.clone());
            match &scope.given {
                Some(context) if number.is_multiple_of(2) => context.record(name, value),
                _ => hopline::record(name, value),
            }
        }
    }
}

fn record_error(scope: &Scope, text: String) {
    let [code, query] = ["code", "param"].map(|kind| mark(scope.owner, kind));
    let cause = io::Error::other(format!("no answer (http://stock:80/{code}?key={query})"));
    note(scope, None, format!("{text} failed: no answer (http://stock:80").into());
    hopline::record_error(Failure { text, cause });
}

fn note(scope: &Scope, name: Option<String>, value: Value) {
    let at = scope.world.now();
    scope.note(|visit| {
        let is_surely_in_time = !scope.is_spawned || visit.is_handling;
        visit.recordings.push(Recording { name, value, at, is_surely_in_time });
    });
}

#[derive(Debug)]
struct Failure {
    text: String,
    cause: io::Error,
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // The application's code may use the context, so it must not run under that one's lock.
        let _ = Context::current().map(|context| context.session_id());
        write!(f, "{} failed", self.text)
    }
}

impl Error for Failure {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        Some(&self.cause)
    }
}
