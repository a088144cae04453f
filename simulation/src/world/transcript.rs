//! A run as text, in which twins that behave alike are equal.

use super::{
    headers::text,
    journal::{Exchange, Journal, Report},
    marks::made_ids,
};

impl Exchange {
    pub(crate) fn text(&self) -> String {
        let Self { method, started, status, responded, body, end, ended, .. } = self;
        let [request, response, trailers] =
            [&self.request, &self.response, &self.trailers].map(text);
        format!(
            "{method} at {started} with {request}got {status:?} at {responded:?} with \
             {response}{body:?} and {trailers}{end:?} at {ended}"
        )
    }
}

impl Journal {
    /// All that was sent and all that was told.
    pub(crate) fn transcript(&self) -> Vec<String> {
        let exchanges = self.attempts.iter().map(|attempt| attempt.exchange.text());
        let calls = self.calls.iter().map(|call| format!("{call:?}"));
        let calls = calls.map(|call| call[call.find("started").unwrap_or(0)..].to_owned());
        let reports = self.reports().map(Report::text);
        // From the level on, since the time is the real one.
        let lines = self.lines.iter().filter_map(|line| Some(line.split_once('Z')?.1.to_owned()));
        exchanges.chain(calls).chain(reports).chain(lines).map(without_random_ids).collect()
    }
}

/// All but trace ids, which are counted.
fn without_random_ids(text: String) -> String {
    let (mut plain, mut rest) = (String::new(), &*text);
    for id in made_ids(&text).into_iter().filter(|id| id.len() != 32) {
        let (before, after) = rest.split_at(id.as_ptr().addr() - rest.as_ptr().addr());
        plain.extend([before, "ID"]);
        rest = &after[id.len()..];
    }
    plain + rest
}
