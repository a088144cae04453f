//! A request's recorded values, as attributes of its span.

use super::opentelemetry::{self, KeyValue};
use crate::{Value, report::Recorded};

/// The namespaces of the attributes that a server span gets from hopline and tracing-opentelemetry.
const TAKEN: [&str; 13] = [
    "client.address",
    "code",
    "error",
    "hopline",
    "http",
    "network",
    "otel",
    "rpc",
    "server",
    "target",
    "thread",
    "url",
    "user_agent",
];

pub(super) fn attributes(recorded: &Recorded, is_field: &dyn Fn(&str) -> bool) -> Vec<KeyValue> {
    let mut attributes = Vec::new();
    attributes.extend(recorded.error().map(|it| KeyValue::new("error.message", it.to_owned())));
    if recorded.left_out > 0 {
        let count = i64::try_from(recorded.left_out).unwrap_or(i64::MAX);
        attributes.push(KeyValue::new("hopline.values_left_out", count));
    }
    for (name, value) in recorded.values() {
        let is_taken = is_field(name) || TAKEN.iter().any(|taken| is_within(name, taken));
        let mut key = if is_taken { format!("field.{name}") } else { name.to_owned() };
        while attributes.iter().any(|earlier| earlier.key.as_str() == key) {
            key.push('_');
        }
        attributes.push(KeyValue::new(key, convert(value)));
    }
    attributes
}

fn is_within(name: &str, namespace: &str) -> bool {
    name.strip_prefix(namespace).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}

fn convert(value: &Value) -> opentelemetry::Value {
    match value {
        Value::Text(text) => text.clone().into(),
        // An attribute has no larger number.
        Value::Integer(number) => {
            i64::try_from(*number).map_or_else(|_| number.to_string().into(), Into::into)
        }
        Value::Float(number) => (*number).into(),
        Value::Bool(truth) => (*truth).into(),
    }
}
