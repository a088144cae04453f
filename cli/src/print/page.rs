//! The story for people: each tree, the lines that are in none, and what failed.

use std::io::{self, Write};

use jiff::Timestamp;

use super::{
    loose,
    phrases::{self, NO_NAME},
    rows,
    text::{Screen, Text, Tone},
};
use crate::{
    Story,
    story::{Failure, Visit},
};

const NO_ENDINGS: &str = "No line has the target `hopline::access`. If this is a request that has \
    ended, add `hopline=info` to its service's log filter.";

/// Writes the story as text.
pub fn page(story: &Story, out: &mut impl Write, screen: Screen) -> io::Result<()> {
    let mut gap = "";
    let mut begin_part = |out: &mut dyn Write| write!(out, "{}", std::mem::replace(&mut gap, "\n"));
    for top in story.tops.iter().map(|&top| &story.visits[top]) {
        begin_part(out)?;
        phrases::heading(&story.request_id, start(top)).write(out, screen, "", 2)?;
        rows::chart(&story.visits, top).write(out, screen, (screen.width / 10 * 3).min(48))?;
    }
    if !story.loose.is_empty() {
        begin_part(out)?;
        loose::write(story, out, screen)?;
    }
    if story.lacks_endings() {
        begin_part(out)?;
        Text::of(Tone::Faint, NO_ENDINGS).write(out, screen, "", 0)?;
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
