//! Reading a request's headers so that no handler sees a value that was not taken.

use http::{HeaderMap, HeaderName, HeaderValue};

use crate::{InvalidValue, error::Cause};

pub(crate) struct HeaderReader<'a> {
    pub(crate) headers: &'a HeaderMap,
    /// `None` while nothing is amiss.
    pub(crate) findings: Option<Box<Findings>>,
}

/// What was amiss with the headers that were read.
#[derive(Default)]
pub(crate) struct Findings {
    /// At most one for each header.
    pub(crate) problems: Vec<InvalidValue>,
    /// Headers, and the values that they are to be left with.
    corrections: Vec<(HeaderName, Vec<HeaderValue>)>,
}

impl<'a> HeaderReader<'a> {
    pub(crate) fn new(headers: &'a HeaderMap) -> Self {
        Self { headers, findings: None }
    }

    /// Reads the first value of a header. It alone is to stay, and only if it is valid.
    pub(crate) fn take<T>(
        &mut self,
        name: &HeaderName,
        read: impl FnOnce(&'a HeaderValue) -> Result<Option<T>, Cause>,
    ) -> Option<T> {
        self.take_found(name, self.headers.get(name)?, read)
    }

    /// As `take`, where the first value has been looked up.
    pub(crate) fn take_found<T>(
        &mut self,
        name: &HeaderName,
        first: &'a HeaderValue,
        read: impl FnOnce(&'a HeaderValue) -> Result<Option<T>, Cause>,
    ) -> Option<T> {
        let read = read(first);
        let any_repeats = self.headers.len() != self.headers.keys_len();
        match read {
            Ok(Some(_)) if any_repeats => self.correct(name, [first]),
            Ok(Some(_)) => {}
            Ok(None) => self.correct(name, []),
            Err(cause) => {
                self.note(name.as_str(), cause);
                self.correct(name, []);
            }
        }
        read.ok().flatten()
    }

    pub(crate) fn note(&mut self, header: &str, cause: Cause) {
        let problems = &mut self.findings.get_or_insert_default().problems;
        if problems.iter().all(|problem| problem.header != header) {
            problems.push(InvalidValue::new(header, cause));
        }
    }

    /// Has a header left with these values alone.
    pub(crate) fn correct<'v>(
        &mut self,
        name: &HeaderName,
        values: impl IntoIterator<Item = &'v HeaderValue>,
    ) {
        self.findings
            .get_or_insert_default()
            .corrections
            .push((name.clone(), values.into_iter().cloned().collect()));
    }
}

impl Findings {
    pub(crate) fn correct(&self, headers: &mut HeaderMap) {
        for (name, values) in &self.corrections {
            headers.remove(name);
            for value in values {
                let _ = headers.try_append(name, value.clone());
            }
        }
    }
}
