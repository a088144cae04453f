//! The order of a line's keys, and the names that fields have to keep off.

use hopline::{
    Field,
    logs::{self, Layout},
};
use hopline_integration_tests::*;
use serde_json::json;

use crate::support::*;

#[tokio::test]
async fn the_ids_come_before_the_message_and_the_fields() {
    for layout in LAYOUTS {
        let (logs, _guard) = capture(logs::json().with_layout(layout));
        let context = job(options().id_generator(|| "the-id".into()));
        context.set_session_id("the-session").unwrap();
        context.in_scope(|| tracing::info!(items = 3, "in the context"));
        let span = context.in_scope(|| tracing::info_span!("own"));
        span.in_scope(|| tracing::info!(items = 3, "in the span"));
        for text in ["in the context", "in the span"] {
            let line = logs.only(text);
            let places = ["the-id", "the-session", text, "items"].map(|it| line.find(it).unwrap());
            assert!(places.is_sorted(), "{line}");
        }
    }
}

#[tokio::test]
async fn a_field_that_is_named_message_is_renamed() {
    for layout in LAYOUTS {
        let (logs, _guard) = capture(logs::json().with_layout(layout));
        tracing::error!(message = "card declined", "payment failed");
        let expected = json!({"message": "payment failed", "field.message": "card declined"});
        assert_has(&line(&logs, "payment").await, expected);
    }
}

#[tokio::test]
async fn a_value_keeps_off_the_objects_inside_those_of_ecs() {
    let (logs, _guard) = capture(logs::json().with_layout(Layout::Ecs));
    tracing::info!(user.group = 1, email.to = 2, file.hash = 3, user.name = 4, "sent");
    let expected =
        json!({"field.user.group": 1, "field.email.to": 2, "field.file.hash": 3, "user.name": 4});
    assert_has(&line(&logs, "sent").await, expected);
}

#[tokio::test]
async fn only_a_constant_field_names_the_sender_to_datadog() {
    let lines = logs::json().with_layout(Layout::Datadog).with_field("host", "web-1");
    let (logs, _guard) = capture(lines.with_field("level", "constant"));
    let context = job(options().field(Field::named("hostname").default_value("f").logged()));
    context.in_scope(|| {
        tracing::info!(status = 404, host = "db", service = "s", date = 1, duration = 2, "asked");
    });
    let expected = json!({
        "status": "INFO", "host": "web-1", "service": null, "hostname": null, "level": null,
        "field.status": 404, "field.host": "db", "field.service": "s", "field.date": 1,
        "field.duration": 2, "field.hostname": "f", "field.level": "constant",
    });
    assert_has(&line(&logs, "asked").await, expected);
}

#[tokio::test]
async fn a_switch_adds_the_file_and_the_line() {
    for layout in LAYOUTS {
        let (logs, _guard) = capture(logs::json().with_layout(layout).with_source_location(true));
        let number = line!() + 1;
        tracing::info!(line = "own", "here");
        let expected = match layout {
            Layout::GoogleCloud => json!({
                "logging.googleapis.com/sourceLocation": {"file": file!(), "line": number.to_string()},
                "line": "own",
            }),
            Layout::Ecs => {
                json!({"log.origin.file.name": file!(), "log.origin.file.line": number, "line": "own"})
            }
            _ => json!({"file": file!(), "line": number, "field.line": "own"}),
        };
        assert_has(&line(&logs, "here").await, expected);
    }

    let (logs, _guard) = capture(logs::json());
    tracing::info!(line = "own", "here");
    assert_has(&line(&logs, "here").await, json!({"file": null, "line": "own"}));
}
