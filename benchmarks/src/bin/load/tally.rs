//! Matches one service's access lines with the requests that reached its handler.

use std::collections::HashMap;

use serde_json::Value;

#[derive(Default)]
pub(crate) struct Tally {
    /// Whether each request is still without its access line.
    is_open: HashMap<u64, bool>,
    pub(crate) outcomes: HashMap<String, u64>,
    mismatch: Option<String>,
}

impl Tally {
    pub(crate) fn read(&mut self, line: &str) {
        if self.count(line).is_none() {
            self.mismatch.get_or_insert_with(|| line.to_owned());
        }
    }

    fn count(&mut self, line: &str) -> Option<()> {
        let line: Value = serde_json::from_str(line).ok()?;
        let number = line["request_id"].as_str()?.strip_prefix("request-")?.parse().ok()?;
        match line["target"].as_str()? {
            "arrived" => self.is_open.insert(number, true).is_none().then_some(()),
            "hopline::access" => {
                *self.outcomes.entry(line["outcome"].as_str()?.to_owned()).or_default() += 1;
                self.is_open.insert(number, false)?.then_some(())
            }
            _ => Some(()),
        }
    }

    /// The number of requests, if each has exactly one access line and each such line a request.
    pub(crate) fn requests(&self) -> Result<usize, String> {
        if let Some(line) = &self.mismatch {
            // The count of dropped lines is of no request, so it fails the run too.
            return Err(format!("this line is malformed, repeated or of no request: {line}"));
        }
        match self.is_open.iter().find(|(_, is_open)| **is_open) {
            Some((number, _)) => Err(format!("request {number} has no access line")),
            None => Ok(self.is_open.len()),
        }
    }
}
