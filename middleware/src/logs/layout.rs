//! What each log service calls the parts of a line.

use tracing::Level;

use crate::report::log_span::{HOP, SESSION_ID};

/// The names of a line's keys.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Layout {
    /// `timestamp`, `level`, `target`, `request_id`, `trace_id` and so on.
    #[default]
    Plain,
    /// Google Cloud Logging's `severity`, `time` and trace keys, and `httpRequest` on access lines.
    GoogleCloud,
    /// The Elastic Common Schema.
    Ecs,
    /// Datadog's reserved and standard attributes.
    Datadog,
}

pub(super) const MESSAGE: &str = "message";
pub(super) const ERROR_MESSAGE: &str = "error.message";
pub(super) const ECS_DURATION: &str = "event.duration";
pub(super) const DATADOG_DURATION: &str = "duration";
pub(super) const GOOGLE_SAMPLED: &str = "logging.googleapis.com/trace_sampled";
pub(super) const GOOGLE_REQUEST: &str = "httpRequest";
pub(super) const GOOGLE_LOCATION: &str = "logging.googleapis.com/sourceLocation";

/// What the key of a field starts with, if its own is taken.
pub(super) const DISPLACED: &str = "field";

pub(super) fn displaced(key: &str) -> String {
    [DISPLACED, ".", key].concat()
}

pub(super) struct Keys {
    pub(super) time: &'static str,
    pub(super) level: &'static str,
    pub(super) target: &'static str,
    pub(super) request_id: &'static str,
    pub(super) trace_id: &'static str,
    pub(super) span_id: &'static str,
    /// For the file and the line, or one key for an object with both.
    pub(super) location: &'static [&'static str],
    /// The fields of access lines and call lines that have another key than their name.
    pub(super) of_records: &'static [(&'static str, &'static str)],
}

const PLAIN: Keys = Keys {
    time: "timestamp",
    level: "level",
    target: "target",
    request_id: "request_id",
    trace_id: "trace_id",
    span_id: "span_id",
    location: &["file", "line"],
    of_records: &[],
};

const GOOGLE_CLOUD: Keys = Keys {
    time: "time",
    level: "severity",
    trace_id: "logging.googleapis.com/trace",
    span_id: "logging.googleapis.com/spanId",
    location: &[GOOGLE_LOCATION],
    ..PLAIN
};

const ECS: Keys = Keys {
    time: "@timestamp",
    level: "log.level",
    target: "log.logger",
    request_id: "http.request.id",
    trace_id: "trace.id",
    span_id: "span.id",
    location: &["log.origin.file.name", "log.origin.file.line"],
    of_records: &[
        ("method", "http.request.method"),
        ("host", "server.address"),
        ("port", "server.port"),
        ("path", "url.path"),
        ("client", "service.target.name"),
        ("status", "http.response.status_code"),
        ("reason", "event.reason"),
        ("error", ERROR_MESSAGE),
        ("client_address", "client.address"),
        ("user_agent", "user_agent.original"),
        ("response_bytes", "http.response.body.bytes"),
    ],
};

const DATADOG: Keys = Keys {
    level: "status",
    target: "logger.name",
    request_id: "http.request_id",
    trace_id: "dd.trace_id",
    span_id: "dd.span_id",
    of_records: &[
        ("method", "http.method"),
        ("host", "http.url_details.host"),
        ("port", "http.url_details.port"),
        ("path", "http.url_details.path"),
        ("status", "http.status_code"),
        ("error", ERROR_MESSAGE),
        ("client_address", "network.client.ip"),
        ("user_agent", "http.useragent"),
        ("response_bytes", "network.bytes_written"),
    ],
    ..PLAIN
};

impl Keys {
    /// Those that any line may have, with those that every layout names alike.
    pub(super) fn all(&self) -> [&'static str; 8] {
        let Self { time, level, target, request_id, trace_id, span_id, .. } = *self;
        [time, level, target, request_id, trace_id, span_id, SESSION_ID, HOP]
    }
}

impl Layout {
    pub(super) fn keys(self) -> &'static Keys {
        match self {
            Self::Plain => &PLAIN,
            Self::GoogleCloud => &GOOGLE_CLOUD,
            Self::Ecs => &ECS,
            Self::Datadog => &DATADOG,
        }
    }

    pub(super) fn level(self, level: Level) -> &'static str {
        match (self, level) {
            (Self::GoogleCloud, Level::WARN) => "WARNING",
            (Self::GoogleCloud, Level::TRACE) => "DEBUG",
            _ => level.as_str(),
        }
    }

    /// Whether the application's fields have to keep off a key. ECS has further rules of its own.
    pub(super) fn reserves(self, key: &str) -> bool {
        let is_special = match self {
            // Cloud Logging's agent takes `timestamp` for the line's time too.
            Self::GoogleCloud => matches!(key, GOOGLE_SAMPLED | GOOGLE_REQUEST | "timestamp"),
            Self::Datadog => is_taken_by_datadog(key),
            Self::Plain | Self::Ecs => false,
        };
        is_special || self.keys().all().contains(&key)
    }

    /// Whether the log service takes a key to name the line's sender, as only a constant field may.
    pub(super) fn names_sender(self, key: &str) -> bool {
        self == Self::Datadog
            && matches!(
                key,
                "host" | "hostname" | "syslog.hostname" | "service" | "syslog.appname" | "ddsource"
            )
    }

    /// The key for a field of an access line or a call line.
    pub(super) fn record_key(self, name: &str) -> &str {
        let renamed = self.keys().of_records.iter().find(|(field, _)| *field == name);
        renamed.map_or(name, |(_, key)| key)
    }
}

/// Datadog reads a line's level or time from these, or has nanoseconds or an object under them.
fn is_taken_by_datadog(key: &str) -> bool {
    matches!(key, "level" | "severity" | "syslog.severity")
        || matches!(key, "@timestamp" | "_timestamp" | "Timestamp" | "syslog.timestamp")
        || matches!(key, "date" | "eventTime" | "published_date")
        || matches!(key, DATADOG_DURATION | "dd" | "error" | "http" | "logger" | "network")
}
