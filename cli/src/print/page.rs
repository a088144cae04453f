//! The story for people: each tree, the lines that are in none, and what failed.

use std::io::{self, Write};

use jiff::Timestamp;

use super::{
    phrases::{self, NO_NAME},
    rows,
    text::{Screen, Text, Tone},
};
use crate::{
    Story,
    line::Line,
    story::{Failure, Visit},
};

const HINT: &str = "These lines have no visit ids, so they are in order of time, with no tree. \
    To get one, turn on `log-story` in each service, or use `PropagationLayer::logged()`.";

/// Writes the story as text.
pub fn page(story: &Story, out: &mut impl Write, screen: Screen) -> io::Result<()> {
    let mut gap = "";
    let mut begin_part = |out: &mut dyn Write| write!(out, "{}", std::mem::replace(&mut gap, "\n"));
    for top in story.tops.iter().map(|&top| &story.visits[top]) {
        begin_part(out)?;
        heading(&story.request_id, start(top)).write(out, screen, "", 2)?;
        rows::chart(&story.visits, top).write(out, screen, (screen.width / 10 * 3).min(48))?;
    }
    if !story.loose.is_empty() {
        begin_part(out)?;
        let start = story.loose.iter().find_map(|line| line.time);
        heading(&story.request_id, start).write(out, screen, "", 2)?;
        story.loose.iter().try_for_each(|line| loose_line(line).write(out, screen, "", 13))?;
        begin_part(out)?;
        Text::of(Tone::Faint, HINT).write(out, screen, "", 0)?;
    }
    if !story.failures.is_empty() {
        begin_part(out)?;
        story.failures.iter().try_for_each(|failure| write_failure(out, screen, failure))?;
    }
    Ok(())
}

fn start(visit: &Visit) -> Option<Timestamp> {
    Timestamp::from_microsecond(visit.span?.start as i64).ok()
}

fn heading(id: &str, start: Option<Timestamp>) -> Text {
    let start = start.map(|time| time.strftime("at %F %T%.3f UTC").to_string());
    Text::of(Tone::Faint, id).and(Tone::Faint, &start.unwrap_or_default())
}

fn loose_line(line: &Line) -> Text {
    let time = line.time.map(|time| time.strftime("%T%.3f").to_string());
    Text::of(Tone::Faint, &time.unwrap_or_default())
        .and(Tone::Strong, line.service.as_deref().unwrap_or_default())
        .then(phrases::line(line))
        .then(phrases::fields(&line.fields))
}

fn write_failure(out: &mut impl Write, screen: Screen, failure: &Failure) -> io::Result<()> {
    let Failure { depth, .. } = *failure;
    let margin = "  ".repeat(depth.min(screen.max_depth()));
    let number = if depth > screen.max_depth() { format!("[{depth}]") } else { String::new() };
    let source = if failure.is_callers_view { "(as its caller saw it)" } else { "" };
    Text::of(Tone::Faint, &number)
        .and(Tone::Strong, failure.service.as_deref().unwrap_or(NO_NAME))
        .and(Tone::Bad, "failed:")
        .and(Tone::Plain, &failure.cause)
        .and(Tone::Faint, source)
        .write(out, screen, &margin, 4)
}
