//! Reading and setting declared fields.

use http::{HeaderMap, HeaderName};

use super::{Context, FieldValues, Values};
use crate::{InvalidValue, error::Cause, grammar::text, options::FieldRule};

impl Context {
    /// The first value of a [declared field](crate::Field).
    pub fn field(&self, name: impl AsRef<str>) -> Option<String> {
        self.values().fields.get(name.as_ref()).next().map(|value| value.as_str().to_owned())
    }

    /// A copy of the fields, with repeated values in the order of their arrival. Those that are for
    /// logs only are left out.
    pub fn fields(&self) -> HeaderMap {
        self.values()
            .fields
            .iter()
            .filter_map(|(name, value)| Some((name.clone(), text::copy(value.as_header()?))))
            .collect()
    }

    /// Replaces a field's values with this one.
    ///
    /// # Errors
    ///
    /// If the field is not declared, or the value is past the limits. If the value is empty or
    /// not printable ASCII, unless the field is [for logs only](crate::Field::outbound). The field
    /// then stays as it was.
    pub fn set_field(
        &self,
        name: impl AsRef<str>,
        value: impl AsRef<str>,
    ) -> Result<(), InvalidValue> {
        let (name, rule) = self.declared(name.as_ref())?;
        let value = rule.parse(value.as_ref()).map_err(|cause| InvalidValue::new(&name, cause))?;
        self.change_field(rule, |fields| {
            fields.replace(&self.settings().fields, rule, &name, [value])
        })
    }

    /// Adds a value after a field's others.
    ///
    /// # Errors
    ///
    /// As for [`set_field`](Self::set_field).
    pub fn append_field(
        &self,
        name: impl AsRef<str>,
        value: impl AsRef<str>,
    ) -> Result<(), InvalidValue> {
        let (name, rule) = self.declared(name.as_ref())?;
        let invalid = |cause| InvalidValue::new(&name, cause);
        let value = rule.parse(value.as_ref()).map_err(invalid)?;
        self.change_field(rule, |fields| fields.append(&self.settings().fields, &name, value))
            .map_err(invalid)
    }

    /// Removes a field's values, if it has any.
    pub fn remove_field(&self, name: impl AsRef<str>) {
        if let Ok((name, rule)) = self.declared(name.as_ref()) {
            self.change_field(rule, |fields| fields.remove(&name));
        }
    }

    fn declared(&self, name: &str) -> Result<(HeaderName, &FieldRule), InvalidValue> {
        let found = HeaderName::try_from(name).ok().and_then(|name| {
            let rule = self.settings().fields.find(&name)?;
            Some((name, rule))
        });
        found.ok_or_else(|| InvalidValue::new(name.escape_default().to_string(), Cause::Undeclared))
    }

    /// Changes one rule's values, and keeps the log span in step.
    pub(crate) fn change_field<R>(
        &self,
        rule: &FieldRule,
        change: impl FnOnce(&mut FieldValues) -> R,
    ) -> R {
        let mut values = self.values();
        values.fields.remember_arrivals();
        let Some(log_name) = &rule.log_name else { return change(&mut values.fields) };
        let log_text = |values: &Values| values.fields.log_text(&self.settings().fields, rule);
        let before = log_text(&values);
        let result = change(&mut values.fields);
        let has_changed = log_text(&values) != before;
        drop(values);
        if has_changed {
            self.show(log_name, log_text);
        }
        result
    }
}
