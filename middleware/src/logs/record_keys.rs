//! The key that each field of an access line or a call line has in each layout.

use super::{
    Layout,
    object::{Key, key},
};

/// A field's keys. The plain one is its name.
pub(super) struct RecordKey {
    plain: Key,
    ecs: Key,
    datadog: Key,
}

macro_rules! record_keys {
    ($($constant:ident: $name:literal, $ecs:literal, $datadog:literal;)*) => {
        $(pub(super) const $constant: RecordKey =
            RecordKey { plain: key!($name), ecs: key!($ecs), datadog: key!($datadog) };)*

        pub(super) const ALL: &[RecordKey] = &[$($constant),*];
    };
}

// The name, and the keys of ECS and of Datadog.
record_keys! {
    MESSAGE: "message", "message", "message";
    CALL_ID: "call_id", "call_id", "call_id";
    PREVIOUS_CALL_ID: "previous_call_id", "previous_call_id", "previous_call_id";
    METHOD: "method", "http.request.method", "http.method";
    ROUTE: "route", "route", "route";
    HOST: "host", "server.address", "http.url_details.host";
    PORT: "port", "server.port", "http.url_details.port";
    PATH: "path", "url.path", "http.url_details.path";
    CLIENT: "client", "service.target.name", "client";
    ATTEMPT: "attempt", "attempt", "attempt";
    STATUS: "status", "http.response.status_code", "http.status_code";
    GRPC_STATUS: "grpc_status", "grpc_status", "grpc_status";
    DURATION_MS: "duration_ms", "duration_ms", "duration_ms";
    OUTCOME: "outcome", "outcome", "outcome";
    REASON: "reason", "event.reason", "reason";
    ERROR: "error", "error.message", "error.message";
    CLIENT_ADDRESS: "client_address", "client.address", "network.client.ip";
    USER_AGENT: "user_agent", "user_agent.original", "http.useragent";
    RESPONSE_BYTES: "response_bytes", "http.response.body.bytes", "network.bytes_written";
    VALUES_LEFT_OUT: "values_left_out", "values_left_out", "values_left_out";
}

impl RecordKey {
    pub(super) fn name(&self) -> &'static str {
        self.plain.name
    }

    pub(super) fn of(&self, layout: Layout) -> Key {
        match layout {
            Layout::Plain | Layout::GoogleCloud => self.plain,
            Layout::Ecs => self.ecs,
            Layout::Datadog => self.datadog,
        }
    }
}

/// Most names are kept free of other fields even where they have no value, so that a key means one
/// thing. These are the application's on a line that does not use them.
pub(super) fn is_taken_only_if_used(name: &str) -> bool {
    matches!(name, "error" | "values_left_out" | "call_id" | "previous_call_id")
}
