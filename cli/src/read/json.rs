//! JSON, one level at a time.
//!
//! A `serde_json::Value` would take many times the memory of a large document, and would lose the
//! order of the keys and the digits of a long number.

use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

/// The value that the text starts with, or else how many bytes were read in vain.
pub(super) fn first(text: &str) -> Result<&RawValue, usize> {
    <&RawValue>::deserialize(&mut serde_json::Deserializer::from_str(text))
        .map_err(|error| error.column())
}

pub(super) fn text(value: &RawValue) -> Option<String> {
    value.get().starts_with('"').then(|| parse(value)).flatten().map(|Text(text)| text)
}

pub(super) fn members(value: &RawValue) -> Option<Vec<(String, &RawValue)>> {
    value.get().starts_with('{').then(|| parse(value)).flatten().map(|Members(members)| members)
}

pub(super) fn elements(value: &RawValue) -> Option<Vec<&RawValue>> {
    value.get().starts_with('[').then(|| parse(value)).flatten()
}

/// Text that is given as an array of its bytes.
pub(super) fn bytes(value: &RawValue) -> Option<Vec<u8>> {
    value.get().starts_with('[').then(|| parse(value)).flatten()
}

fn parse<'a, T: Deserialize<'a>>(value: &'a RawValue) -> Option<T> {
    serde_json::from_str(value.get()).ok()
}

/// A string that may hold half of a surrogate pair, for which `String` would refuse it.
struct Text(String);

impl<'de> Deserialize<'de> for Text {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_bytes(Self(String::new()))
    }
}

impl Visitor<'_> for Text {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a string")
    }

    fn visit_bytes<E>(self, bytes: &[u8]) -> Result<Self, E> {
        Ok(Self(String::from_utf8_lossy(bytes).into_owned()))
    }
}

struct Members<'a>(Vec<(String, &'a RawValue)>);

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Members<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some((Text(key), value)) = map.next_entry()? {
            self.0.push((key, value));
        }
        Ok(self)
    }
}
