//! One visit in `Server-Timing`: `hop.1.2;desc="orders 200";dur=3.25;at=0.41`.

use std::{fmt, time::Duration};

use http::StatusCode;

use super::{grpc::Code, number};

pub(crate) const PREFIX: &str = "hop.";
const LEFT_OUT: &str = "hop.more;desc=\"";
const LEFT_OUT_END: &str = " visits left out\"";
pub(crate) const MAX_NAME_LEN: usize = 64;
const MAX_MILLIS: f64 = 1e9;
pub(crate) const PENDING: &str = "pending";
const UNANSWERED: [&str; 5] = ["timeout", "unreachable", "error", "cancelled", PENDING];

#[derive(Clone)]
pub(crate) struct Entry {
    /// `[1]` is the responder, and `[1, 2]` its second call.
    pub(crate) place: Vec<u16>,
    pub(crate) service: String,
    pub(crate) outcome: Outcome,
    pub(crate) grpc: Option<Code>,
    /// Since the responder's visit began.
    pub(crate) start: Duration,
    pub(crate) duration: Duration,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Outcome {
    Answered(StatusCode),
    /// One of `UNANSWERED`.
    Unanswered(&'static str),
}

pub(crate) fn is_name_char(c: char) -> bool {
    c.is_ascii_alphanumeric() || "-_.:[]".contains(c)
}

pub(crate) fn is_name(name: &str) -> bool {
    (1..=MAX_NAME_LEN).contains(&name.len()) && name.chars().all(is_name_char)
}

impl Entry {
    /// Every part is parsed into its type, so no text from downstream is passed on unchecked.
    pub(crate) fn parse(member: &str) -> Option<Self> {
        let mut parts = member.split(';').map(str::trim_ascii);
        let step = |step: &str| u16::try_from(number::digits(step.as_bytes()).ok()?).ok();
        let place =
            parts.next()?.strip_prefix(PREFIX)?.split('.').map(step).collect::<Option<_>>()?;
        let parameter =
            |name| parts.clone().find_map(|part| part.strip_prefix(name)?.strip_prefix('='));
        let (service, outcome) =
            parameter("desc")?.strip_prefix('"')?.strip_suffix('"')?.split_once(' ')?;
        Some(Self {
            place,
            service: Some(service).filter(|service| is_name(service))?.to_owned(),
            outcome: Outcome::parse(outcome)?,
            grpc: parameter("grpc").and_then(Code::named),
            start: parameter("at").map_or(Some(Duration::ZERO), parse_millis)?,
            duration: parse_millis(parameter("dur")?)?,
        })
    }
}

fn parse_millis(text: &str) -> Option<Duration> {
    let millis = text.parse().ok().filter(|millis| (0.0..=MAX_MILLIS).contains(millis))?;
    Duration::try_from_secs_f64(millis / 1e3).ok()
}

impl fmt::Display for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let millis = |time: Duration| (time.as_secs_f64() * 1e3).min(MAX_MILLIS);
        let place: Vec<_> = self.place.iter().map(u16::to_string).collect();
        write!(
            f,
            "{PREFIX}{};desc=\"{} {}\";dur={:.2};at={:.2}{}",
            place.join("."),
            self.service,
            self.outcome.as_str(),
            millis(self.duration),
            millis(self.start),
            self.grpc.map(|code| format!(";grpc={}", code.name())).unwrap_or_default(),
        )
    }
}

impl Outcome {
    fn parse(text: &str) -> Option<Self> {
        let word = UNANSWERED.into_iter().find(|word| *word == text);
        word.map(Self::Unanswered).or_else(|| text.parse().ok().map(Self::Answered))
    }

    fn as_str(&self) -> &str {
        match self {
            Self::Answered(status) => status.as_str(),
            Self::Unanswered(word) => word,
        }
    }
}

pub(crate) fn write_left_out(count: u32) -> String {
    format!("{LEFT_OUT}{count}{LEFT_OUT_END}")
}

pub(crate) fn parse_left_out(member: &str) -> Option<u32> {
    member.strip_prefix(LEFT_OUT)?.strip_suffix(LEFT_OUT_END)?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_entry_is_written_as_it_was_read() {
        for text in [
            r#"hop.1.2;desc="orders 200";dur=3.25;at=0.41"#,
            r#"hop.1;desc="orders 503";dur=1.00;at=0.00;grpc=UNAVAILABLE"#,
            r#"hop.1;desc="[::1]:80 unreachable";dur=0.00;at=0.00"#,
        ] {
            assert_eq!(Entry::parse(text).unwrap().to_string(), text);
        }
        assert_eq!(parse_left_out(&write_left_out(12)), Some(12));
    }

    #[test]
    fn one_bad_part_spoils_an_entry() {
        for text in [
            r#"hop.1.x;desc="a 200";dur=1"#,
            r#"hop.1;desc="<a> 200";dur=1"#,
            r#"hop.1;desc="a fine";dur=1"#,
            r#"hop.1;desc="a 200";dur=-1"#,
            r#"hop.1;desc="a 200""#,
        ] {
            assert!(Entry::parse(text).is_none(), "{text}");
        }
    }
}
