//! The two duration histograms of the HTTP conventions.

use super::opentelemetry::{
    KeyValue,
    metrics::{Histogram, Meter},
};

use super::{attributes, endings};
use crate::report::{CallRecord, Metrics, RequestRecord};

const BUCKETS: [f64; 14] =
    [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1.0, 2.5, 5.0, 7.5, 10.0];

pub(crate) struct Histograms {
    requests: Histogram<f64>,
    calls: Histogram<f64>,
}

impl Histograms {
    pub(crate) fn new(meter: &Meter) -> Self {
        let histogram = |name, description| {
            let builder = meter.f64_histogram(name).with_description(description).with_unit("s");
            builder.with_boundaries(BUCKETS.into()).build()
        };
        Self {
            requests: histogram(
                "http.server.request.duration",
                "Duration of HTTP server requests.",
            ),
            calls: histogram("http.client.request.duration", "Duration of HTTP client requests."),
        }
    }
}

/// Each attribute has few values, and none is text that a caller chose.
impl Metrics for Histograms {
    fn request_ended(&self, record: &RequestRecord) {
        let mut labels = Vec::with_capacity(6);
        labels.extend([attributes::method(&record.method), attributes::scheme(record.is_https)]);
        labels.extend(record.route.as_ref().map(attributes::route));
        labels.extend(attributes::protocol_version(record.version));
        labels.extend(record.reply.map(endings::status_code));
        labels.extend(endings::request_error(record).map(endings::error_type));
        self.requests.record(record.duration.as_secs_f64(), &labels);
    }

    fn call_ended(&self, record: &CallRecord) {
        let mut labels: Vec<KeyValue> = Vec::with_capacity(6);
        labels.push(attributes::method(&record.method));
        if let Some((host, port)) = &record.server {
            labels.extend([attributes::server_address(host), attributes::server_port(*port)]);
        }
        labels.extend(record.reply.and_then(|reply| attributes::protocol_version(reply.version?)));
        labels.extend(record.reply.map(endings::status_code));
        labels.extend(endings::call_error(record).map(endings::error_type));
        self.calls.record(record.duration.as_secs_f64(), &labels);
    }
}
