//! The words for a line's parts.

use jiff::Timestamp;

use super::text::{Text, Tone};
use crate::line::{Ending, Field, Line, Subject, Value};

/// What stands for a service whose lines do not name it.
pub(super) const NO_NAME: &str = "(unnamed)";

/// Keys that are on most lines and explain nothing. The JSON has them.
const UNSHOWN: [&str; 3] = ["hop", "span_id", "trace_id"];

pub(super) fn duration(micros: f64) -> String {
    match micros.abs() / 1e6 {
        ..0.99995 => format!("{:.1} ms", micros / 1e3),
        ..120.0 => format!("{:.2} s", micros / 1e6),
        ..7200.0 => format!("{:.1} min", micros / 60e6),
        ..864e3 => format!("{:.1} h", micros / 3600e6),
        ..864e6 => format!("{:.0} d", micros / 864e8),
        _ => "years".to_owned(),
    }
}

pub(super) fn duration_of(ending: &Ending) -> String {
    ending.duration.map(|length| duration(length.as_secs_f64() * 1e6)).unwrap_or_default()
}

/// The method and the path.
pub(super) fn request(ending: &Ending) -> String {
    let path = ending.path.as_deref().or(ending.route.as_deref());
    ending.method.as_deref().into_iter().chain(path).collect::<Vec<_>>().join(" ")
}

pub(super) fn tone(ending: &Ending) -> Tone {
    let is_callers_doing = ending.outcome.as_deref() == Some("cancelled")
        || ending.status.is_some_and(|status| (400..500).contains(&status));
    match ending.is_failure() {
        false => Tone::Good,
        true if is_callers_doing => Tone::Doubtful,
        true => Tone::Bad,
    }
}

/// The reason and the error.
pub(super) fn explanation(ending: &Ending) -> Text {
    let part = |name, text: &Option<String>| {
        text.as_ref()
            .map(|text| Text::of(Tone::Bad, name).and(Tone::Plain, text))
            .unwrap_or_default()
    };
    part("reason:", &ending.reason).then(part("error:", &ending.error))
}

pub(super) fn fields<'a>(fields: impl IntoIterator<Item = &'a Field>) -> Text {
    let shown = fields.into_iter().filter(|field| !UNSHOWN.contains(&field.name.as_str()));
    shown.fold(Text::default(), |text, Field { name, value }| {
        let pair = match value {
            Value::Text(value) if value.is_empty() || value.contains([' ', '"', '=']) => {
                format!("{name}=\"{}\"", value.replace('"', "\\\""))
            }
            _ => format!("{name}={}", value.as_str()),
        };
        text.and(if name == "error" { Tone::Plain } else { Tone::Faint }, &pair)
    })
}

/// A line's level and what it says, without its fields.
pub(super) fn line(line: &Line) -> Text {
    let level = line.level.as_deref().unwrap_or_default();
    let level_tone = match level {
        "ERROR" => Tone::Bad,
        "WARN" => Tone::Doubtful,
        _ => Tone::Faint,
    };
    let text = Text::of(level_tone, level);
    let Some(ending) = &line.ending else {
        return text.and(Tone::Plain, line.message.as_deref().unwrap_or_default());
    };
    let text = match ending.of {
        Subject::Visit => text.and(Tone::Plain, "served"),
        Subject::Call => {
            text.and(Tone::Plain, "called").and(Tone::Plain, &ending.address().unwrap_or_default())
        }
    };
    text.and(Tone::Plain, &(request(ending) + &attempt(ending)))
        .and(tone(ending), &ending.result())
        .and(Tone::Plain, &duration_of(ending))
        .then(explanation(ending))
}

pub(super) fn attempt(call: &Ending) -> String {
    call.attempt.filter(|&number| number > 1).map(|it| format!(", try {it}")).unwrap_or_default()
}

pub(super) fn heading(id: &str, start: Option<Timestamp>) -> Text {
    let start = start.map(|time| time.strftime("at %F %T%.3f UTC").to_string());
    Text::of(Tone::Faint, id).and(Tone::Faint, &start.unwrap_or_default())
}
