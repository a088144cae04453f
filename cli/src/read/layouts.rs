//! Reads an object as a line in one of hopline's layouts.

use std::{cmp::Reverse, time::Duration};

use jiff::Timestamp;

use super::members::Members;
use crate::line::{CallId, Ending, Line, Subject, VisitId};

pub(super) struct Layout {
    time: &'static str,
    level: &'static str,
    target: &'static str,
    request_id: &'static str,
    service: &'static str,
    /// The keys that any line may have, and their names in the plain layout.
    keys: &'static [(&'static str, &'static str)],
    /// The same for access and call lines.
    ending_keys: &'static [(&'static str, &'static str)],
    /// Keys that only repeat others, or name the layout.
    repeats: &'static [&'static str],
}

const PLAIN: Layout = Layout {
    time: "timestamp",
    level: "level",
    target: "target",
    request_id: "request_id",
    service: "service",
    keys: &[],
    ending_keys: &[],
    repeats: &[],
};

const GOOGLE_CLOUD: Layout = Layout { time: "time", level: "severity", ..PLAIN };

/// Without its time and its level, which Cloud Logging moves away, Google's line looks plain.
const GOOGLE_KEYS: [(&str, &str); 2] =
    [("logging.googleapis.com/trace", "trace_id"), ("logging.googleapis.com/spanId", "span_id")];
const GOOGLE_REPEATS: [&str; 2] = ["httpRequest", "logging.googleapis.com/trace_sampled"];

const ECS: Layout = Layout {
    time: "@timestamp",
    level: "log.level",
    target: "log.logger",
    request_id: "http.request.id",
    service: "service.name",
    keys: &[("trace.id", "trace_id"), ("span.id", "span_id"), ("error.message", "error")],
    ending_keys: &[
        ("http.request.method", "method"),
        ("server.address", "host"),
        ("server.port", "port"),
        ("url.path", "path"),
        ("service.target.name", "client"),
        ("http.response.status_code", "status"),
        ("event.reason", "reason"),
        ("client.address", "client_address"),
        ("user_agent.original", "user_agent"),
        ("http.response.body.bytes", "response_bytes"),
    ],
    repeats: &["ecs.version", "event.duration"],
};

const DATADOG: Layout = Layout {
    level: "status",
    target: "logger.name",
    request_id: "http.request_id",
    keys: &[("dd.trace_id", "trace_id"), ("dd.span_id", "span_id"), ("error.message", "error")],
    ending_keys: &[
        ("http.method", "method"),
        ("http.url_details.host", "host"),
        ("http.url_details.port", "port"),
        ("http.url_details.path", "path"),
        ("http.status_code", "status"),
        ("network.client.ip", "client_address"),
        ("http.useragent", "user_agent"),
        ("network.bytes_written", "response_bytes"),
    ],
    repeats: &["duration"],
    ..PLAIN
};

impl Layout {
    /// The one with the most of its keys there, since an application's field may have a name that
    /// another layout reserves. Such fields come after the line's own keys, which decides a tie.
    pub(super) fn of(members: &Members<'_>) -> &'static Self {
        let fit = |layout: &&Self| {
            let keys = [layout.request_id, layout.level, layout.time, layout.target];
            let positions = keys.map(|key| members.position(key));
            (positions.iter().flatten().count(), positions.map(|at| at.map(Reverse)))
        };
        // Of equals, the last wins.
        [&DATADOG, &ECS, &GOOGLE_CLOUD, &PLAIN].into_iter().max_by_key(fit).unwrap_or(&PLAIN)
    }

    /// Whether the object is a line, and not a wrapper or some other object with an id.
    pub(super) fn is_line(&self, members: &Members<'_>) -> bool {
        let has = |key| members.has(key);
        if has(self.request_id) {
            has(self.target) || has("visit_id") || has(self.level) && has(self.time)
        } else {
            has(self.target) && has(self.level) && has(self.time)
        }
    }

    pub(super) fn request_id(&self, members: &Members<'_>) -> Option<String> {
        members.text(self.request_id)
    }

    /// What a store has moved out of the line, it takes from the object around it.
    pub(super) fn read(&self, mut members: Members<'_>, around: &Members<'_>) -> Line {
        members.remove(self.request_id);
        let time = members.take(self.time, |text| text.parse::<Timestamp>().ok());
        let level = members.take_text(self.level);
        let target = members.take_text(self.target);
        let moved = |keys: &[&str]| keys.iter().find_map(|key| around.text(key));
        for (key, plain_key) in self.keys.iter().chain(&GOOGLE_KEYS) {
            members.rename(key, plain_key);
        }
        let subject = match target.as_deref() {
            Some("hopline::access") if members.has("duration_ms") => Some(Subject::Visit),
            Some("hopline::call") if members.has("duration_ms") => Some(Subject::Call),
            _ => None,
        };
        let ending = subject.map(|subject| Box::new(self.take_ending(subject, &mut members)));
        self.repeats.iter().chain(&GOOGLE_REPEATS).for_each(|key| members.remove(key));
        Line {
            time: time.or_else(|| moved(&["timestamp", self.time])?.parse().ok()),
            level: level.or_else(|| moved(&["severity", self.level])).map(tracings_level),
            target,
            message: members.take_text("message").or_else(|| moved(&["message"])),
            service: members.take_text(self.service).or_else(|| moved(&[self.service])),
            visit_id: members.take("visit_id", VisitId::parse),
            called_by: members.take("called_by", CallId::parse),
            ending,
            fields: members.into_fields(),
        }
    }

    fn take_ending(&self, of: Subject, members: &mut Members<'_>) -> Ending {
        // A value may have been recorded under a name that only the plain layout reserves.
        let key = |plain_key| {
            let mut keys = self.ending_keys.iter();
            keys.find(|(_, name)| *name == plain_key).map_or(plain_key, |(key, _)| *key)
        };
        let is_call = of == Subject::Call;
        let ending = Ending {
            of,
            call_id: is_call.then(|| members.take("call_id", CallId::parse)).flatten(),
            previous_id: is_call.then(|| members.take("previous_call_id", CallId::parse)).flatten(),
            host: is_call.then(|| members.take_text(key("host"))).flatten(),
            port: is_call.then(|| members.take_number(key("port"))).flatten(),
            client: is_call.then(|| members.take_text(key("client"))).flatten(),
            attempt: is_call.then(|| members.take_number("attempt")).flatten(),
            route: (!is_call).then(|| members.take_text("route")).flatten(),
            reason: (!is_call).then(|| members.take_text(key("reason"))).flatten(),
            method: members.take_text(key("method")),
            path: members.take_text(key("path")),
            status: members.take_number(key("status")),
            grpc_status: members.take_text("grpc_status"),
            outcome: members.take_text("outcome"),
            error: members.take_text("error"),
            duration: members.take("duration_ms", |millis| {
                Duration::try_from_secs_f64(millis.parse::<f64>().ok()? / 1e3).ok()
            }),
        };
        for detail in ["client_address", "user_agent", "response_bytes"] {
            members.rename(key(detail), detail);
        }
        ending
    }
}

fn tracings_level(level: String) -> String {
    let level = level.to_ascii_uppercase();
    match level.as_str() {
        "WARNING" => "WARN".to_owned(),
        "CRITICAL" | "FATAL" | "ALERT" | "EMERGENCY" => "ERROR".to_owned(),
        _ => level,
    }
}
