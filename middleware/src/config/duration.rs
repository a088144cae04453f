//! Durations: `500ms`, `2s`, `1m 30s` or ISO 8601.

use std::{fmt, time::Duration};

use jiff::SignedDuration;
use serde::de::{Deserialize, Deserializer, Error, Visitor};

use super::word;

use crate::chain::deadline::LONGEST;

const EXAMPLES: &str = "`500ms`, `2s` or `PT10S`";

#[derive(Debug, Clone, Copy)]
pub(super) struct ConfigDuration(pub(super) Duration);

impl<'de> Deserialize<'de> for ConfigDuration {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(DurationVisitor)
    }
}

/// A duration, or the word `none`.
#[derive(Debug, Clone, Copy)]
pub(super) struct DurationOrNone(pub(super) Option<Duration>);

impl<'de> Deserialize<'de> for DurationOrNone {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        if word::is(&text, "none") {
            return Ok(Self(None));
        }
        match DurationVisitor.visit_str::<D::Error>(&text) {
            Ok(duration) => Ok(Self(Some(duration.0))),
            Err(cause) => Err(Error::custom(format_args!("{cause}; for no limit, write `none`"))),
        }
    }
}

struct DurationVisitor;

fn needs_unit<T, E: Error>(number: impl fmt::Display) -> Result<T, E> {
    Err(E::custom(format_args!(
        "the duration {number} needs a unit: write `{number}s` or `{number}ms`"
    )))
}

impl Visitor<'_> for DurationVisitor {
    type Value = ConfigDuration;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "a duration such as {EXAMPLES}")
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<ConfigDuration, E> {
        let text = text.trim();
        if text.parse::<f64>().is_ok_and(f64::is_finite) {
            return needs_unit(text);
        }
        let signed: SignedDuration = text.parse().map_err(|_| {
            E::custom(format_args!(
                "{text:?} is not a duration in hours or less, such as {EXAMPLES}"
            ))
        })?;
        match Duration::try_from(signed) {
            Ok(duration) if duration <= LONGEST => Ok(ConfigDuration(duration)),
            Ok(_) => Err(E::custom(format_args!("the duration {text:?} is longer than a year"))),
            Err(_) => Err(E::custom(format_args!("the duration {text:?} is negative"))),
        }
    }

    fn visit_i64<E: Error>(self, number: i64) -> Result<ConfigDuration, E> {
        needs_unit(number)
    }

    fn visit_u64<E: Error>(self, number: u64) -> Result<ConfigDuration, E> {
        needs_unit(number)
    }

    fn visit_f64<E: Error>(self, number: f64) -> Result<ConfigDuration, E> {
        needs_unit(number)
    }
}
