//! Repeats parts of an access line or a call line in the form that a log service reads.

use std::{fmt, io::Write};

use tracing::{
    Event,
    field::{Field, Visit},
};

use super::{
    layout::{ECS_DURATION, GOOGLE_REQUEST, Layout},
    object::Object,
};
use crate::{grammar::json, report::lines};

pub(super) fn add(layout: Layout, event: &Event<'_>, line: &mut Object) {
    let mut summary = Summary::default();
    event.record(&mut summary);
    let Summary { request, millis } = summary;
    if layout == Layout::Ecs {
        line.add_json(ECS_DURATION, format!("{:.0}", millis * 1e6).as_bytes());
    } else if event.metadata().target() == lines::ACCESS {
        let json = line.push(GOOGLE_REQUEST);
        json.push(b'{');
        json.extend(request);
        let _ = write!(json, r#""latency":"{:.6}s"}}"#, millis / 1e3);
    }
}

#[derive(Default)]
struct Summary {
    /// Members of Google's `HttpRequest`, each with a comma after it.
    request: Vec<u8>,
    millis: f64,
}

impl Visit for Summary {
    fn record_str(&mut self, field: &Field, value: &str) {
        let key = match field.name() {
            "method" => r#""requestMethod":"#,
            "path" => r#""requestUrl":"#,
            "client_address" => r#""remoteIp":"#,
            "user_agent" => r#""userAgent":"#,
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
