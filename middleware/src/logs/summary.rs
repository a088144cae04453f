//! Repeats parts of an access line or a call line in the form that a log service reads.

use std::{fmt, io::Write};

use tracing::{
    Event,
    field::{Field, Visit},
};

use super::{
    layout::{DATADOG_DURATION, ECS_DURATION, GOOGLE_REQUEST, Layout},
    object::Object,
};
use crate::{Context, grammar::json, report::lines};

pub(super) fn add(layout: Layout, event: &Event<'_>, context: Option<&Context>, line: &mut Object) {
    let summarize = |origin| {
        let mut summary = Summary { origin, ..Summary::default() };
        event.record(&mut summary);
        summary
    };
    let mut add_nanoseconds =
        |key| line.add_json(key, format!("{:.0}", summarize(None).millis * 1e6).as_bytes());
    match layout {
        Layout::Ecs => add_nanoseconds(ECS_DURATION),
        Layout::Datadog => add_nanoseconds(DATADOG_DURATION),
        Layout::GoogleCloud if event.metadata().target() == lines::ACCESS => {
            let origin = context.and_then(|context| context.values().site.as_ref()?.origin());
            let Summary { request, millis, .. } = summarize(origin);
            let json = line.push(GOOGLE_REQUEST);
            json.push(b'{');
            json.extend(request);
            let _ = write!(json, r#""latency":"{:.6}s"}}"#, millis / 1e3);
        }
        Layout::GoogleCloud | Layout::Plain => {}
    }
}

#[derive(Default)]
struct Summary {
    /// The scheme and the host, if the request named one.
    origin: Option<String>,
    /// Members of Google's `HttpRequest`, each with a comma after it.
    request: Vec<u8>,
    millis: f64,
}

impl Visit for Summary {
    fn record_str(&mut self, field: &Field, value: &str) {
        let (key, value) = match (field.name(), &self.origin) {
            ("method", _) => (r#""requestMethod":"#, value),
            ("path", Some(origin)) if value.starts_with('/') => {
                (r#""requestUrl":"#, &*[origin, value].concat())
            }
            ("path", _) => (r#""requestUrl":"#, value),
            ("client_address", _) => (r#""remoteIp":"#, value),
            ("user_agent", _) => (r#""userAgent":"#, value),
            _ => return,
        };
        self.request.extend(key.as_bytes());
        json::push_string(&mut self.request, value.as_bytes());
        self.request.push(b',');
    }

    fn record_u64(&mut self, field: &Field, value: u64) {
        let _ = match field.name() {
            "status" => write!(self.request, r#""status":{value},"#),
            // Google writes a 64-bit number as text.
            "response_bytes" => write!(self.request, r#""responseSize":"{value}","#),
            _ => Ok(()),
        };
    }

    fn record_f64(&mut self, field: &Field, value: f64) {
        if field.name() == "duration_ms" {
            self.millis = value;
        }
    }

    fn record_debug(&mut self, _: &Field, _: &dyn fmt::Debug) {}
}
