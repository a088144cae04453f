//! Reads the settings that matter to redirects from a reqwest builder.
//!
//! Its `Debug` text is the only way, and reqwest does not promise that text. So each reader first
//! has to get two builders with known settings right.
//!
//! The text is the pretty form, where a line's depth says what it is. No value can forge a line,
//! since line breaks are escaped. Quotes cannot be relied on: a header value's `\` is not escaped.

use std::time::Duration;

use http::{HeaderMap, HeaderName, HeaderValue, header};
use reqwest::{ClientBuilder, redirect::Policy};

use crate::report::warnings;

use crate::{BuildError, options::CREDENTIALS};

const INDENT: &str = "    ";
const PROBE_TIMEOUT: Duration = Duration::from_millis(1500);
const PROBE_KEY: &str = "x-probe-key";

/// What `configure` left on reqwest's builder, or the safe choice where that cannot be read.
#[derive(Debug, PartialEq)]
pub(super) struct Configured {
    pub(super) sends_referer: bool,
    pub(super) timeout: Option<Duration>,
    /// Not if the default headers, which reqwest adds to each step, might hold a secret.
    pub(super) may_leave_origin: bool,
    has_policy: bool,
    secret_header: Option<String>,
}

impl Configured {
    /// A builder on which only hopline's own settings were made.
    pub(super) fn untouched(timeout: Option<Duration>) -> Self {
        Self {
            sends_referer: true,
            timeout,
            may_leave_origin: true,
            has_policy: false,
            secret_header: None,
        }
    }

    /// `known_timeout` stands in if the builder's cannot be read.
    pub(super) fn read(builder: &ClientBuilder, known_timeout: Option<Duration>) -> Self {
        Self::read_through(describe, builder, known_timeout)
    }

    fn read_through(
        describe: impl Fn(&ClientBuilder) -> String,
        builder: &ClientBuilder,
        known_timeout: Option<Duration>,
    ) -> Self {
        let texts = Texts {
            default: describe(&ClientBuilder::new()),
            probe: describe(&probe()),
            subject: describe(builder),
        };
        let secrets = texts.read(
            secret_headers,
            [vec![], vec![header::AUTHORIZATION.to_string(), PROBE_KEY.to_owned()]],
            "default headers, so a redirect to another origin is returned and not followed",
        );
        let has_policy =
            texts.read(has_policy, [false, true], "redirect policy, so any is ignored");
        let sends_referer =
            texts.read(sends_referer, [true, false], "`referer`, so redirects add no `Referer`");
        let timeout = texts.read(
            timeout,
            [None, Some(PROBE_TIMEOUT)],
            "time-out, so only hopline's `timeout` covers all steps of a redirect",
        );
        Self {
            sends_referer: sends_referer.unwrap_or(false),
            timeout: timeout.flatten().or(known_timeout),
            may_leave_origin: secrets.is_some(),
            has_policy: has_policy.unwrap_or(false),
            secret_header: secrets.into_iter().flatten().next(),
        }
    }

    /// Refuses the settings that hopline's redirects would defeat.
    pub(super) fn check(&self, max_redirects: usize) -> Result<(), BuildError> {
        let cause = match &self.secret_header {
            _ if self.has_policy => "a redirect policy would be ignored; use `max_redirects`",
            Some(name) if max_redirects > 0 => &format!(
                "`{name}` would follow redirects to other origins; use `default_headers` on \
                 hopline's builder"
            ),
            _ => return Ok(()),
        };
        Err(BuildError::new("configure", cause))
    }
}

fn describe(builder: &ClientBuilder) -> String {
    format!("{builder:#?}")
}

/// Differs from the default builder in each setting that is read.
fn probe() -> ClientBuilder {
    let mut sensitive = HeaderValue::from_static("probe");
    sensitive.set_sensitive(true);
    let headers = HeaderMap::from_iter([
        (header::AUTHORIZATION, HeaderValue::from_static("probe")),
        (HeaderName::from_static(PROBE_KEY), sensitive),
    ]);
    ClientBuilder::new()
        .default_headers(headers)
        .redirect(Policy::none())
        .referer(false)
        .connect_timeout(PROBE_TIMEOUT * 2)
        .timeout(PROBE_TIMEOUT)
}

struct Texts {
    default: String,
    probe: String,
    subject: String,
}

impl Texts {
    /// The subject's setting, if the reader finds what is `expected` of the default and the probe.
    fn read<T: PartialEq>(&self, reader: fn(&str) -> T, expected: [T; 2], loss: &str) -> Option<T> {
        if [reader(&self.default), reader(&self.probe)] == expected {
            return Some(reader(&self.subject));
        }
        warnings::warn(format_args!(
            "with this version of reqwest, hopline cannot read `configure`'s {loss}; \
             update hopline, or go back to an earlier reqwest"
        ));
        None
    }
}

/// What follows the name, if the line begins this field of the builder itself.
fn value_on<'a>(line: &'a str, name: &str) -> Option<&'a str> {
    line.strip_prefix(INDENT)?.strip_prefix(name)?.strip_prefix(": ")
}

fn field<'a>(text: &'a str, name: &str) -> Option<&'a str> {
    text.lines().find_map(|line| value_on(line, name)).map(|value| value.trim_end_matches(','))
}

fn has_policy(text: &str) -> bool {
    field(text, "redirect_policy").is_some()
}

fn sends_referer(text: &str) -> bool {
    field(text, "referer") == Some("true")
}

fn timeout(text: &str) -> Option<Duration> {
    let value = field(text, "timeout")?;
    let (number, places) = [("ns", 0), ("µs", 3), ("ms", 6), ("s", 9)]
        .into_iter()
        .find_map(|(unit, places)| Some((value.strip_suffix(unit)?, places)))?;
    // In whole nanoseconds, since a float would round.
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    let nanos: u128 = format!("{whole}{fraction:0<places$}").parse().ok()?;
    let (seconds, nanos) = (nanos / 1_000_000_000, nanos % 1_000_000_000);
    Some(Duration::new(seconds.try_into().ok()?, nanos.try_into().ok()?))
}

/// The sorted names of the default headers that are credentials or are marked sensitive.
fn secret_headers(text: &str) -> Vec<String> {
    let mut names: Vec<_> = text
        .lines()
        .skip_while(|line| value_on(line, "default_headers").is_none())
        .skip(1)
        .map_while(|line| line.strip_prefix(INDENT)?.strip_prefix(INDENT))
        .filter_map(|entry| entry.strip_prefix('"')?.split_once("\": "))
        .filter(|&(name, value)| {
            value == "Sensitive," || CREDENTIALS.iter().any(|credential| credential == name)
        })
        .map(|(name, _)| name.to_owned())
        .collect();
    names.sort();
    names
}

#[cfg(test)]
mod tests;
