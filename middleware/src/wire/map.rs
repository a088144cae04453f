//! A context as a message's headers, for queues and jobs.

use std::collections::HashMap;

use http::{HeaderMap, HeaderName, HeaderValue};

use super::{HeaderReader, Sender, read_values, write_values};
use crate::{
    Context, Options,
    chain::story,
    grammar::{CallId, text},
    report::Origin,
};

/// No header value holds one, so repeated values come apart exactly as they were.
const BETWEEN_VALUES: u8 = b'\n';

impl Context {
    /// The three values, the outbound fields (sensitive ones too) and the trace, keyed by header
    /// name. Under [`log_story`](crate::OptionsBuilder::log_story), each map has a `hop-call` of its own.
    ///
    /// A field's repeated values are joined by `\n`. The deadline, the depth and the call tree
    /// belong to the request, and are left out. No list of destinations applies, so for an HTTP
    /// call use [`begin_call`](Self::begin_call).
    ///
    /// ```
    /// use hopline::{Context, Options};
    ///
    /// let producer = Context::new();
    /// let message = producer.to_map();
    ///
    /// let consumer = Context::from_map(&Options::default(), &message);
    /// assert_eq!(consumer.request_id(), producer.request_id());
    /// ```
    pub fn to_map(&self) -> HashMap<String, String> {
        let headers = self.to_message_headers();
        let join = |name| {
            let values: Vec<_> = headers.get_all(name).iter().map(text::as_str).collect();
            values.join(&char::from(BETWEEN_VALUES).to_string())
        };
        headers.keys().map(|name| (name.to_string(), join(name))).collect()
    }

    /// As [`to_map`](Self::to_map), for brokers whose headers can repeat, such as NATS and Kafka.
    /// Repeated values stay apart, and every value is printable ASCII.
    pub fn to_message_headers(&self) -> HeaderMap {
        let (settings, values) = (self.settings(), self.values());
        let mut headers = HeaderMap::new();
        for name in values.fields.names() {
            if settings.fields.find(name).is_some_and(|rule| rule.outbound) {
                values.fields.copy_to(name, name, &mut headers);
            }
        }
        write_values(settings, &values, &mut headers);
        drop(values);
        headers.values_mut().for_each(|value| *value = text::copy(value));
        if let Some(story) = self.story() {
            story::write_call(story.next_call(), &mut headers);
        }
        if let Some(trace) = self.trace() {
            self.in_scope(|| trace.write_current(&mut headers));
        }
        headers
    }

    /// Restores what [`to_map`](Self::to_map) wrote. Keys match in any case, and unknown ones are
    /// passed over.
    ///
    /// The map is trusted, so it also restores fields that callers may not set. Values are checked
    /// as a request's are, and an invalid one is absent.
    pub fn from_map(
        options: &Options,
        map: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>,
    ) -> Self {
        let mut headers = HeaderMap::new();
        for (key, value) in map {
            append(options, key.as_ref().as_bytes(), value.as_ref().as_bytes(), &mut headers);
        }
        Self::restore(options, headers)
    }

    /// As [`from_map`](Self::from_map), for keys and values that are bytes. A key may repeat.
    pub fn from_message_headers(
        options: &Options,
        message: impl IntoIterator<Item = (impl AsRef<[u8]>, impl AsRef<[u8]>)>,
    ) -> Self {
        let mut headers = HeaderMap::new();
        for (key, value) in message {
            append(options, key.as_ref(), value.as_ref(), &mut headers);
        }
        Self::restore(options, headers)
    }

    fn restore(options: &Options, mut headers: HeaderMap) -> Self {
        let settings = &*options.0;
        settings.names.adopt_aliases(&mut headers);
        let mut reader = HeaderReader::new(&headers);
        let values = read_values(settings, Sender::Producer, &mut reader);
        let mut chain = settings.chain.without_request();
        if let Some(story) = &mut chain.story {
            story.called_by = reader.take(&story::HEADER, CallId::read);
        }
        let context = Self::open(options, values, Some(chain), Origin::Message(&headers));
        for problem in &reader.findings.unwrap_or_default().problems {
            context.in_scope(|| settings.warnings.ignored(problem));
        }
        context
    }
}

fn append(options: &Options, key: &[u8], values: &[u8], headers: &mut HeaderMap) {
    let Ok(name) = HeaderName::from_bytes(key) else { return };
    let separator = options.0.fields.find(&name).map(|_| BETWEEN_VALUES);
    for value in values.split(|&byte| Some(byte) == separator) {
        // Bytes that no header can hold stand as a value that is just as invalid.
        let value = HeaderValue::from_bytes(value).unwrap_or(HeaderValue::from_static("?\t?"));
        let _ = headers.try_append(&name, value);
    }
}
