//! The values of the declared fields, kept within their limits.

use http::{HeaderMap, HeaderName, HeaderValue, header::AsHeaderName};

use crate::{
    InvalidValue,
    error::Cause,
    grammar::{FieldValue, text},
    options::{FieldRule, FieldRules},
};

/// Boxed once there is a value, since most contexts never have one.
#[derive(Default)]
pub(crate) struct FieldValues(Option<Box<Filled>>);

#[derive(Default)]
struct Filled {
    values: HeaderMap<FieldValue>,
    bytes: usize,
    /// The values before the first change, which the request's headers still have.
    on_arrival: Option<HeaderMap<FieldValue>>,
}

fn size(name: &HeaderName, value: &FieldValue) -> usize {
    name.as_str().len() + value.len()
}

impl FieldValues {
    /// Gives each field that has no value its default.
    pub(super) fn add_defaults(&mut self, rules: &FieldRules) {
        for (name, value) in &rules.defaults {
            if self.get(name).next().is_none() {
                self.push(name, value.clone());
            }
        }
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &HeaderName> {
        self.0.iter().flat_map(|filled| filled.values.keys())
    }

    pub(crate) fn get(&self, name: impl AsHeaderName) -> impl Iterator<Item = &FieldValue> {
        self.0.as_ref().map(|filled| filled.values.get_all(name)).into_iter().flatten()
    }

    pub(crate) fn headers(&self, name: &HeaderName) -> impl Iterator<Item = &HeaderValue> {
        self.get(name).filter_map(FieldValue::as_header)
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (&HeaderName, &FieldValue)> {
        self.0.iter().flat_map(|filled| &filled.values)
    }

    pub(super) fn remember_arrivals(&mut self) {
        let filled = self.0.get_or_insert_default();
        filled.on_arrival.get_or_insert_with(|| filled.values.clone());
    }

    /// Whether the field has this value, or had it on arrival.
    pub(crate) fn has_had(&self, name: &HeaderName, value: &HeaderValue) -> bool {
        let on_arrival = self.0.iter().flat_map(|filled| &filled.on_arrival);
        let earlier = on_arrival.flat_map(|values| values.get_all(name));
        self.get(name).chain(earlier).any(|known| known.as_header() == Some(value))
    }

    pub(crate) fn copy_to(&self, name: &HeaderName, sent_as: &HeaderName, headers: &mut HeaderMap) {
        for value in self.headers(name) {
            // A map that is full takes no more.
            let _ = headers.try_append(sent_as, value.clone());
        }
    }

    pub(crate) fn append(
        &mut self,
        rules: &FieldRules,
        name: &HeaderName,
        value: FieldValue,
    ) -> Result<(), Cause> {
        let filled = self.0.get_or_insert_default();
        // Limits come first, so that an oversized value is never scanned.
        if value.as_header().is_some_and(HeaderValue::is_empty) {
            return Err(Cause::Empty);
        } else if filled.values.len() >= rules.max_values {
            return Err(Cause::TooManyFields(rules.max_values));
        } else if filled.bytes + size(name, &value) > rules.max_bytes {
            return Err(Cause::FieldsTooLarge(rules.max_bytes));
        } else if let Some(header) = value.as_header()
            && !text::is_present(header)?
        {
            return Err(Cause::Empty);
        }
        self.push(name, value);
        Ok(())
    }

    /// Replaces all values of a field, or on an error none.
    pub(crate) fn replace(
        &mut self,
        rules: &FieldRules,
        rule: &FieldRule,
        name: &HeaderName,
        values: impl IntoIterator<Item = FieldValue>,
    ) -> Result<(), InvalidValue> {
        let before = self.remove(name);
        values.into_iter().try_for_each(|value| self.append(rules, name, value)).map_err(|cause| {
            self.remove(name);
            before.into_iter().for_each(|value| self.push(name, value));
            InvalidValue::new(&rule.label, cause)
        })
    }

    pub(super) fn remove(&mut self, name: &HeaderName) -> Vec<FieldValue> {
        let Some(filled) = &mut self.0 else { return Vec::new() };
        let removed: Vec<_> = filled.values.get_all(name).iter().cloned().collect();
        filled.values.remove(name);
        filled.bytes -= removed.iter().map(|value| size(name, value)).sum::<usize>();
        removed
    }

    fn push(&mut self, name: &HeaderName, value: FieldValue) {
        let filled = self.0.get_or_insert_default();
        filled.bytes += size(name, &value);
        filled.values.append(name, value);
    }

    /// What a logged field shows: its values, or under a prefix `rest-of-name=value` pairs.
    pub(crate) fn log_text(&self, rules: &FieldRules, rule: &FieldRule) -> Option<String> {
        let shown: Vec<_> = match &rule.prefix {
            None => self.get(&rule.label).map(|value| value.as_str().to_owned()).collect(),
            Some(prefix) => self
                .iter()
                .filter(|(name, _)| rules.find(name).is_some_and(|found| found.label == rule.label))
                .map(|(name, value)| {
                    format!("{}={}", &name.as_str()[prefix.len()..], value.as_str())
                })
                .collect(),
        };
        if shown.is_empty() { None } else { Some(shown.join(", ")) }
    }
}
