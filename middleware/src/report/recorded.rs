//! The values and the error of one request, kept within their limits.

use std::fmt;

use super::Value;
use crate::grammar::{json, text};

const MOST_VALUES: usize = 64;
const LONGEST_TEXT: usize = 1024;
/// As JSON. A line's keys cannot be cut, so those of all values have to fit in it.
const LONGEST_NAME: usize = 64;

#[derive(Default)]
pub(crate) struct Recorded {
    /// In the order in which their names first came.
    values: Vec<(String, Value)>,
    pub(crate) left_out: u64,
    error: Option<String>,
}

impl Recorded {
    pub(crate) fn set(&mut self, name: &str, mut value: Value) {
        if let Value::Text(text) = &mut value {
            text::cut(text, LONGEST_TEXT);
        }
        if let Some((_, earlier)) = self.values.iter_mut().find(|(known, _)| known == name) {
            *earlier = value;
        } else if self.values.len() < MOST_VALUES && is_name(name) {
            self.values.push((name.to_owned(), value));
        } else {
            self.left_out += 1;
        }
    }

    /// The first one counts, since later ones tend to be its echoes.
    pub(crate) fn set_error(&mut self, mut error: String) {
        text::cut(&mut error, LONGEST_TEXT);
        self.error.get_or_insert(error);
    }

    pub(crate) fn values(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.values.iter().map(|(name, value)| (name.as_str(), value))
    }

    pub(crate) fn has_values(&self) -> bool {
        !self.values.is_empty()
    }

    pub(crate) fn error(&self) -> Option<&str> {
        self.error.as_deref()
    }
}

fn is_name(name: &str) -> bool {
    (1..=LONGEST_NAME).contains(&name.len()) && json::escaped(name).len() <= LONGEST_NAME
}

/// The values as a JSON object. That is one field to a stock layer, in which none can forge another.
impl fmt::Display for Recorded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut members = Vec::new();
        for (name, value) in self.values() {
            if !members.is_empty() {
                members.push(b',');
            }
            json::push_string(&mut members, name.as_bytes());
            members.push(b':');
            value.push_json(&mut members);
        }
        write!(f, "{{{}}}", String::from_utf8_lossy(&members))
    }
}
