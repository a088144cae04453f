//! The fields of an access line or a call line, straight from its record.
//!
//! The event has them for stock layers, but visiting it costs twice as much as writing them. Nor
//! does it have the recorded values one by one, or the host for Google's URL.

use std::{io::Write, time::Duration};

use super::{
    layout::{DATADOG_DURATION, ECS_DURATION, GOOGLE_REQUEST, Layout},
    object::Object,
    record_keys::{self as keys, RecordKey},
    values::{push_integer, push_word},
};
use crate::{
    grammar::{Code, json},
    report::{CallRecord, Reply, RequestRecord, lines},
};

pub(super) fn add_of_request(layout: Layout, record: &RequestRecord, line: &mut Object) {
    let mut fields = Fields { layout, line };
    fields.word(&keys::MESSAGE, lines::REQUEST_ENDED);
    fields.word(&keys::METHOD, record.method.as_str());
    if let Some(route) = &record.route {
        fields.text(&keys::ROUTE, route.as_str());
    }
    fields.text(&keys::PATH, record.shown_path());
    fields.ending(record.reply, record.grpc_code(), record.duration, record.outcome.as_str());
    if let Some(refusal) = &record.refusal {
        fields.text(&keys::REASON, refusal.to_string());
    }
    if let Some(error) = record.recorded.as_ref().and_then(|recorded| recorded.error()) {
        fields.text(&keys::ERROR, error);
    }
    if let Some(details) = &record.details {
        if let Some(address) = details.address {
            fields.word(&keys::CLIENT_ADDRESS, &address.to_string());
        }
        if let Some(agent) = &details.user_agent {
            fields.text(&keys::USER_AGENT, agent);
        }
        push_integer(fields.start(&keys::RESPONSE_BYTES), record.response_bytes);
    }
    if let Some(count) = record.values_left_out() {
        push_integer(fields.start(&keys::VALUES_LEFT_OUT), count);
    }
    if layout == Layout::GoogleCloud {
        push_google_request(line.push(GOOGLE_REQUEST), record);
    }
}

pub(super) fn add_of_call(layout: Layout, record: &CallRecord, line: &mut Object) {
    let mut fields = Fields { layout, line };
    fields.word(&keys::MESSAGE, lines::CALL_ENDED);
    if let Some(id) = &record.id {
        fields.word(&keys::CALL_ID, id.as_str());
    }
    if let Some(id) = &record.previous_id {
        fields.word(&keys::PREVIOUS_CALL_ID, id.as_str());
    }
    fields.word(&keys::METHOD, record.method.as_str());
    if let Some((host, port)) = &record.server {
        fields.text(&keys::HOST, host);
        push_integer(fields.start(&keys::PORT), *port);
    }
    if let Some(path) = record.path.as_str() {
        fields.text(&keys::PATH, path);
    }
    if let Some(client) = &record.client {
        fields.text(&keys::CLIENT, &**client);
    }
    push_integer(fields.start(&keys::ATTEMPT), record.attempt);
    fields.ending(record.reply, record.grpc_code(), record.duration, record.outcome.as_str());
    if let Some(error) = &record.error {
        fields.text(&keys::ERROR, error);
    }
}

struct Fields<'a> {
    layout: Layout,
    line: &'a mut Object,
}

impl Fields<'_> {
    fn start(&mut self, key: &RecordKey) -> &mut Vec<u8> {
        self.line.push_key(key.of(self.layout))
    }

    fn word(&mut self, key: &RecordKey, word: &str) {
        push_word(self.start(key), word);
    }

    fn text(&mut self, key: &RecordKey, text: impl AsRef<[u8]>) {
        json::push_string(self.start(key), text.as_ref());
    }

    fn ending(&mut self, reply: Option<Reply>, code: Option<Code>, time: Duration, outcome: &str) {
        if let Some(reply) = reply {
            self.start(&keys::STATUS).extend_from_slice(reply.status.as_str().as_bytes());
        }
        if let Some(code) = code {
            self.word(&keys::GRPC_STATUS, code.name());
        }
        push_millis(self.start(&keys::DURATION_MS), time);
        self.word(&keys::OUTCOME, outcome);
        match self.layout {
            Layout::Ecs => push_integer(self.line.push(ECS_DURATION), time.as_micros() * 1000),
            Layout::Datadog => {
                push_integer(self.line.push(DATADOG_DURATION), time.as_micros() * 1000)
            }
            Layout::Plain | Layout::GoogleCloud => {}
        }
    }
}

/// To the microsecond, and as a float prints: `2.0`, `2.05`.
fn push_millis(json: &mut Vec<u8>, time: Duration) {
    push_integer(json, time.as_secs().saturating_mul(1000) + u64::from(time.subsec_millis()));
    let micros = time.subsec_micros() % 1000;
    let digit = |place: u32| b'0' + (micros / place % 10) as u8;
    json.extend_from_slice(&[b'.', digit(100), digit(10), digit(1)]);
    let zeros = usize::from(micros.is_multiple_of(10)) + usize::from(micros.is_multiple_of(100));
    json.truncate(json.len() - zeros);
}

fn push_google_request(json: &mut Vec<u8>, record: &RequestRecord) {
    json.extend(br#"{"requestMethod":"#);
    push_word(json, record.method.as_str());
    let path = record.shown_path();
    let origin = record
        .site
        .as_ref()
        .and_then(|site| site.origin(record.is_https))
        .filter(|_| path.starts_with('/'));
    json.extend(br#","requestUrl":"#);
    json::push_string(json, (origin.unwrap_or_default() + path).as_bytes());
    if let Some(reply) = record.reply {
        let _ = write!(json, r#","status":{}"#, reply.status.as_u16());
    }
    if let Some(details) = &record.details {
        if let Some(address) = details.address {
            let _ = write!(json, r#","remoteIp":"{address}""#);
        }
        if let Some(agent) = &details.user_agent {
            json.extend(br#","userAgent":"#);
            json::push_string(json, agent.as_bytes());
        }
        // Google writes a 64-bit number as text.
        let _ = write!(json, r#","responseSize":"{}""#, record.response_bytes);
    }
    let (seconds, micros) = (record.duration.as_secs(), record.duration.subsec_micros());
    let _ = write!(json, r#","latency":"{seconds}.{micros:06}s"}}"#);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn milliseconds_read_as_the_events_float_does() {
        for micros in [0, 1, 10, 100, 1000, 2050, 104_722, 86_400_000_001] {
            let mut json = Vec::new();
            push_millis(&mut json, Duration::from_micros(micros));
            assert_eq!(json, format!("{:?}", micros as f64 / 1e3).as_bytes());
        }
    }
}
