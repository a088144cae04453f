//! One thing that was told.

use std::collections::BTreeMap;

/// An event, a span, a log record, a measurement or what a hook saw, by its fields.
#[derive(Debug, Default, Clone)]
pub(crate) struct Report(pub(crate) BTreeMap<String, String>);

impl Report {
    pub(crate) fn get(&self, key: &str) -> Option<&str> {
        self.0.get(key).map(String::as_str)
    }

    pub(crate) fn set(&mut self, key: impl ToString, value: impl ToString) {
        self.0.insert(key.to_string(), value.to_string());
    }

    pub(crate) fn text(&self) -> String {
        let mut text = String::with_capacity(512);
        for (key, value) in &self.0 {
            text.push_str(key);
            text.push('=');
            text.push_str(value);
            text.push_str("; ");
        }
        text
    }
}
