//! Lines of tracing-subscriber's JSON format. `integration-tests/existing` has real ones.

use serde_json::{Map, Value, json};

use crate::support::{Edit, Visit, assert_is_checkout, checkout, log, page, show, story};

/// The same line with its ids in hopline's span, below tower-http's, and the rest in `fields`.
fn nested(line: &Value) -> Value {
    let (mut top, mut span, mut fields) = (Map::new(), Map::new(), Map::new());
    for (key, value) in line.as_object().unwrap().clone() {
        match &*key {
            "timestamp" | "level" | "target" => top.insert(key, value),
            "request_id" | "hop" | "visit_id" | "called_by" => span.insert(key, value),
            _ => fields.insert(key, value),
        };
    }
    let visit = Value::from(span).with(json!({"name": "request", "otel.kind": "server"}));
    let inner = json!({"name": "request", "method": "PUT", "path": "/", "request_id": "r-2"});
    Value::from(top).with(json!({"fields": fields, "span": inner, "spans": [visit, inner]}))
}

#[test]
fn nested_lines_tell_the_same_story() {
    assert_is_checkout(log(&checkout().iter().map(nested).collect::<Vec<_>>()));
}

#[test]
fn so_do_lines_with_a_flat_event_or_with_only_the_current_span() {
    let flat_event = |line: Value| line.clone().without("fields").with(line["fields"].clone());
    let current_span =
        |line: Value| line.clone().without("spans").with(json!({"span": line["spans"][0]}));
    for reshape in [flat_event, current_span] {
        assert_is_checkout(log(&checkout().iter().map(nested).map(reshape).collect::<Vec<_>>()));
    }
}

#[test]
fn an_events_field_does_not_move_a_line_to_another_request() {
    let mut line = nested(&Visit::top("shop", 1).line(0.0, "INFO", "replaying"));
    line["fields"]["request_id"] = "r-2".into();
    let told = story(log(&[line.clone()]));
    assert!(told["visits"][0]["lines"][0].to_string().contains(r#""field.request_id":"r-2""#));

    line["spans"][0]["request_id"] = "r-3".into();
    line["fields"]["request_id"] = "r-1".into();
    assert_eq!(show(log(&[line])).status, 1);
}

#[test]
fn a_logged_field_does_not_pass_for_a_part_of_the_access_line() {
    let mut line = nested(&Visit::top("shop", 1).access([0.0, 1.0], "GET /", 503));
    line["spans"][0]["status"] = "200".into();
    let visit = &story(log(&[line]))["visits"][0];
    assert_eq!((&visit["status"], &visit["values"]["field.status"]), (&json!(503), &json!("200")));
}

#[test]
fn a_story_with_no_access_line_and_no_call_line_names_the_filter() {
    let visit = Visit::top("shop", 1);
    let (line, call) = (visit.line(0.0, "INFO", "paying"), visit.call(1, [1.0, 2.0], "bank", 200));
    assert!(page(std::slice::from_ref(&line)).contains("`hopline=info`"));
    assert!(!page(&[line, call]).contains("`hopline=info`"));
}
