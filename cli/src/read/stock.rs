//! Makes a line of tracing-subscriber's JSON, or of json-subscriber's, as flat as hopline's own.

use std::collections::HashMap;

use serde_json::value::RawValue;

use super::json;

type Object<'a> = Vec<(String, &'a RawValue)>;

/// Where those formats put an event's fields, its span, and all of its spans from the outermost.
const NESTED: [&str; 3] = ["fields", "span", "spans"];
const IDS: [&str; 5] = ["request_id", "session_id", "hop", "visit_id", "called_by"];
/// On hopline's span, these are for a tracing system. In an event, they tell where `log` was called.
const NOISE: [&str; 2] = ["otel.", "log."];

/// The fields of the application's spans are left out, since one could pass for a key of hopline's.
pub(super) fn flatten<'a>(line: &[(String, &'a RawValue)]) -> Option<Object<'a>> {
    get(line, "level")?;
    let fields = get(line, "fields").and_then(json::members);
    let listed = get(line, "spans").and_then(json::elements).unwrap_or_default();
    let spans = listed.into_iter().chain(get(line, "span")).filter_map(json::members);
    let visit = spans.rev().find(|span| is_visit(span));
    if fields.is_none() && visit.is_none() {
        return None;
    }

    // Of two with one name the first keeps it, so the ids come first and the logged fields last.
    let of_visit = visit.into_iter().flatten().filter(|(key, _)| key != "name");
    let (mut flat, logged): (Object<'_>, Object<'_>) =
        of_visit.partition(|(key, _)| IDS.contains(&key.as_str()));
    let mut taken: HashMap<_, _> = flat.iter().cloned().collect();
    let own = line.iter().filter(|(key, _)| !NESTED.contains(&key.as_str())).cloned();
    for (key, value) in own.chain(fields.into_iter().flatten()).chain(logged) {
        match taken.insert(key.clone(), value) {
            None => flat.push((key, value)),
            Some(earlier) if earlier.get() == value.get() => {}
            Some(_) => flat.push((format!("field.{key}"), value)),
        }
    }
    flat.retain(|(key, _)| !NOISE.iter().any(|prefix| key.starts_with(prefix)));
    Some(flat)
}

/// tower-http's span is named `request` too, but has no `hop`.
fn is_visit(span: &[(String, &RawValue)]) -> bool {
    get(span, "name").is_some_and(|name| name.get() == "\"request\"") && get(span, "hop").is_some()
}

fn get<'a>(object: &[(String, &'a RawValue)], key: &str) -> Option<&'a RawValue> {
    object.iter().find(|(name, _)| name == key).map(|(_, value)| *value)
}
