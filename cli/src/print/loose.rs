//! The lines that are in no visit, as those of earlier releases are.

use std::{
    collections::HashSet,
    io::{self, Write},
};

use super::{
    phrases,
    text::{Screen, Text, Tone},
};
use crate::{
    Story,
    line::{Field, Line},
};

const HINT: &str = "These lines have no visit ids, so they are in order of time, with no tree. \
    To get one, turn on `log-story` in each service, or use `PropagationLayer::logged()`.";

/// Longer names of services are not lined up with.
const MAX_PADDING: usize = 16;

pub(super) fn write(story: &Story, out: &mut impl Write, screen: Screen) -> io::Result<()> {
    let lines = &story.loose;
    let shared = shared_fields(lines);
    let in_heading =
        lines.iter().take(1).flat_map(|line| &line.fields).filter(|it| shared.contains(it));
    phrases::heading(&story.request_id, lines.iter().find_map(|line| line.time))
        .then(phrases::fields(in_heading))
        .write(out, screen, "", 2)?;

    let names = lines.iter().filter_map(|line| line.service.as_ref());
    let width = names.map(String::len).max().unwrap_or(0).min(MAX_PADDING);
    for line in lines {
        let time = line.time.map(|time| time.strftime("%T%.3f").to_string());
        Text::of(Tone::Faint, &time.unwrap_or_default())
            .and(Tone::Strong, &format!("{:width$}", line.service.as_deref().unwrap_or_default()))
            .then(phrases::line(line))
            .then(phrases::fields(line.fields.iter().filter(|field| !shared.contains(field))))
            .write(out, screen, "", "00:00:00.000 ".len())?;
    }
    writeln!(out)?;
    Text::of(Tone::Faint, HINT).write(out, screen, "", 0)
}

/// Those that each of several lines has, such as the session.
fn shared_fields(lines: &[Line]) -> HashSet<&Field> {
    let [first, rest @ ..] = lines else { return HashSet::new() };
    let of_first = first.fields.iter().filter(|_| !rest.is_empty()).collect();
    rest.iter().fold(of_first, |shared: HashSet<_>, line| {
        line.fields.iter().filter(|field| shared.contains(field)).collect()
    })
}
