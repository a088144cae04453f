//! What each log service calls the parts of a line.

use tracing::Level;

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

pub(super) const ECS_DURATION: &str = "event.duration";
pub(super) const GOOGLE_SAMPLED: &str = "logging.googleapis.com/trace_sampled";
pub(super) const GOOGLE_REQUEST: &str = "httpRequest";

/// The fields of access lines and call lines that ECS has its own keys for.
pub(super) const ECS_RECORD_KEYS: [(&str, &str); 11] = [
    ("method", "http.request.method"),
    ("host", "server.address"),
    ("port", "server.port"),
    ("path", "url.path"),
    ("client", "service.target.name"),
    ("status", "http.response.status_code"),
    ("reason", "event.reason"),
    ("error", "error.message"),
    ("client_address", "client.address"),
    ("user_agent", "user_agent.original"),
    ("response_bytes", "http.response.body.bytes"),
];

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
}

impl Keys {
    /// With those that every layout names alike.
    pub(super) fn all(&self) -> [&'static str; 8] {
        let Self { time, level, target, request_id, trace_id, span_id } = *self;
        [time, level, target, request_id, trace_id, span_id, "session_id", "hop"]
    }
}

impl Layout {
    pub(super) fn keys(self) -> &'static Keys {
        match self {
            Self::Plain => &Keys {
                time: "timestamp",
                level: "level",
                target: "target",
                request_id: "request_id",
                trace_id: "trace_id",
                span_id: "span_id",
            },
            Self::GoogleCloud => &Keys {
                time: "time",
                level: "severity",
                target: "target",
                request_id: "request_id",
                trace_id: "logging.googleapis.com/trace",
                span_id: "logging.googleapis.com/spanId",
            },
            Self::Ecs => &Keys {
                time: "@timestamp",
                level: "log.level",
                target: "log.logger",
                request_id: "http.request.id",
                trace_id: "trace.id",
                span_id: "span.id",
            },
            Self::Datadog => &Keys {
                time: "timestamp",
                level: "status",
                target: "logger.name",
                request_id: "http.request_id",
                trace_id: "dd.trace_id",
                span_id: "dd.span_id",
            },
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
        // Cloud Logging's agent takes `timestamp` for the line's time too.
        let is_special = self == Self::GoogleCloud
            && matches!(key, GOOGLE_SAMPLED | GOOGLE_REQUEST | "timestamp");
        is_special || self.keys().all().contains(&key)
    }

    /// The key for a field of an access line or a call line.
    pub(super) fn record_key(self, name: &str) -> &str {
        if self != Self::Ecs {
            return name;
        }
        ECS_RECORD_KEYS.iter().find(|(field, _)| *field == name).map_or(name, |(_, key)| key)
    }
}
