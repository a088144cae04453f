//! What each log service calls the parts of a line.

use tracing::Level;

use super::object::{Key, key};
use crate::report::log_span::{HOP, SESSION_ID};

/// The names of a line's keys.
///
/// | by default | `GoogleCloud` | `Ecs` | `Datadog` |
/// |---|---|---|---|
/// | `timestamp` | `time` | `@timestamp` | `timestamp` |
/// | `level` | `severity`, with `WARNING` for WARN and `DEBUG` for TRACE | `log.level` | `status` |
/// | `target` | `target` | `log.logger` | `logger.name` |
/// | `request_id` | `request_id` | `http.request.id` | `http.request_id` |
/// | `trace_id`, `span_id` | `logging.googleapis.com/trace`, `logging.googleapis.com/spanId`, `logging.googleapis.com/trace_sampled` | `trace.id`, `span.id` | `dd.trace_id`, `dd.span_id`, in decimal unless the id has over 64 bits |
/// | `file`, `line` | `logging.googleapis.com/sourceLocation` | `log.origin.file.name`, `log.origin.file.line` | `file`, `line` |
/// | `method`, `path`, `status` | also in `httpRequest`, on access lines | `http.request.method`, `url.path`, `http.response.status_code` | `http.method`, `http.url_details.path`, `http.status_code` |
/// | `duration_ms` | also `httpRequest.latency`, on access lines | also `event.duration`, in nanoseconds | also `duration`, in nanoseconds |
/// | `client_address`, `user_agent`, `response_bytes` | also in `httpRequest`, as `remoteIp`, `userAgent` and `responseSize` | `client.address`, `user_agent.original`, `http.response.body.bytes` | `network.client.ip`, `http.useragent`, `network.bytes_written` |
/// | `error` | `error` | `error.message` | `error.message` |
/// | a constant field `service` | `service` | `service.name` | `service` |
/// | `host`, `port` | unchanged | `server.address`, `server.port` | `http.url_details.host`, `http.url_details.port` |
/// | `client`, `reason` | unchanged | `service.target.name`, `event.reason` | unchanged |
///
/// - **Google:** `httpRequest` and the source location are the only nested values. `httpRequest.requestUrl` is
///   a URL with no query. The trace key holds the bare trace id.
/// - **ECS:** lines have `ecs.version`. Elasticsearch refuses a value under a name that is an object in ECS or
///   on the same line. So a field such as `user` or `user.group` moves under `field.`, and so does `a` beside
///   `a.b`. hopline knows ECS's objects two levels deep.
/// - **Datadog:** it takes a line's level, time and sender from keys such as `status`, `date` and `host`. A
///   field of yours with such a name moves under `field.`. Only a constant field can set `host` or `service`.
///
/// The story's keys are the same in every layout.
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
    pub(super) time: Key,
    pub(super) level: Key,
    pub(super) target: Key,
    pub(super) request_id: Key,
    pub(super) trace_id: &'static str,
    pub(super) span_id: &'static str,
    /// For the file and the line, or one key for an object with both.
    pub(super) location: &'static [&'static str],
}

const PLAIN: Keys = Keys {
    time: key!("timestamp"),
    level: key!("level"),
    target: key!("target"),
    request_id: key!("request_id"),
    trace_id: "trace_id",
    span_id: "span_id",
    location: &["file", "line"],
};

const GOOGLE_CLOUD: Keys = Keys {
    time: key!("time"),
    level: key!("severity"),
    trace_id: "logging.googleapis.com/trace",
    span_id: "logging.googleapis.com/spanId",
    location: &[GOOGLE_LOCATION],
    ..PLAIN
};

const ECS: Keys = Keys {
    time: key!("@timestamp"),
    level: key!("log.level"),
    target: key!("log.logger"),
    request_id: key!("http.request.id"),
    trace_id: "trace.id",
    span_id: "span.id",
    location: &["log.origin.file.name", "log.origin.file.line"],
};

const DATADOG: Keys = Keys {
    level: key!("status"),
    target: key!("logger.name"),
    request_id: key!("http.request_id"),
    trace_id: "dd.trace_id",
    span_id: "dd.span_id",
    ..PLAIN
};

impl Keys {
    /// Those that any line may have, with those that every layout names alike.
    pub(super) fn all(&self) -> [&'static str; 8] {
        let Self { time, level, target, request_id, trace_id, span_id, .. } = *self;
        [time.name, level.name, target.name, request_id.name, trace_id, span_id, SESSION_ID, HOP]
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
}

/// Datadog reads a line's level or time from these, or has nanoseconds or an object under them.
fn is_taken_by_datadog(key: &str) -> bool {
    matches!(key, "level" | "severity" | "syslog.severity")
        || matches!(key, "@timestamp" | "_timestamp" | "Timestamp" | "syslog.timestamp")
        || matches!(key, "date" | "eventTime" | "published_date")
        || matches!(key, DATADOG_DURATION | "dd" | "error" | "http" | "logger" | "network")
}
