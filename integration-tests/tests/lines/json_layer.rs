//! Constant fields, the switch for the fields of spans, and logging a body's error.

use std::io;

use axum::{Router, body::Body, middleware::map_response, response::Response, routing::get};
use futures_util::stream;
use hopline::{
    Field,
    logs::{self, Layout},
};
use hopline_integration_tests::*;
use http_body_util::BodyExt;
use serde_json::json;
use tracing::Instrument;

use crate::support::*;

#[tokio::test]
async fn a_constant_field_is_on_every_line() {
    for (layout, key) in [
        (Layout::Plain, "service"),
        (Layout::GoogleCloud, "service"),
        (Layout::Ecs, "service.name"),
    ] {
        let lines = logs::json().with_field("service", "replaced").with_field("service", "orders");
        let (logs, _guard) = capture(lines.with_field("a\"b", "c\n").with_layout(layout));
        tracing::info!("starting");
        let url = Http::One.relay(logging(), &[&Peer::silent().await.url]).await;
        Http::One.get(&url, &[]).await;
        for text in ["starting", CALL, ACCESS] {
            assert_has(&line(&logs, text).await, json!({key: "orders", "a\"b": "c\n"}));
        }
    }
}

#[tokio::test]
async fn a_field_of_the_same_name_moves_aside() {
    for (layout, key) in [(Layout::Plain, "service"), (Layout::Ecs, "service.name")] {
        let lines = logs::json().with_layout(layout).with_field("service", "orders");
        let (logs, _guard) = capture(lines.with_field("zone", "a"));
        tracing::info_span!("own", zone = "span's")
            .in_scope(|| tracing::info!(service = "event's", "first"));
        let expected =
            json!({key: "orders", "zone": "a", "field.service": "event's", "field.zone": "span's"});
        assert_has(&line(&logs, "first").await, expected);

        let field = Field::named("zone").default_value("logged").logged();
        job(options().field(field)).in_scope(|| tracing::info!("second"));
        assert_has(&line(&logs, "second").await, json!({"zone": "a", "field.zone": "logged"}));
    }
}

#[tokio::test]
async fn a_constant_field_displaces_none_of_the_lines_own() {
    let names = ["level", "message", "request_id", "status"];
    let (logs, _guard) =
        capture(names.iter().fold(logs::json(), |it, name| it.with_field(name, "constant")));
    Http::One.get(&service(logging(), get(async || ())).await, &[("request-id", "r")]).await;
    let line = line(&logs, ACCESS).await;
    assert_has(
        &line,
        json!({"level": "INFO", "message": "request ended", "request_id": "r", "status": 200}),
    );
    assert_eq!(names.map(|name| &line[format!("field.{name}")]), [&json!("constant"); 4]);
}

#[tokio::test]
async fn the_fields_of_spans_can_be_left_out() {
    for (on, query) in [(true, Some("key=1")), (false, None)] {
        let (logs, _guard) = capture(logs::json().with_span_fields(on));
        let peer = Peer::silent().await;
        let handler = get(async move || {
            let span = tracing::info_span!("own", query = "key=1", late = tracing::field::Empty);
            span.record("late", "key=1");
            span.in_scope(|| tracing::info!(items = 3, "handled"));
            Http::One.client().get(peer.url).send().instrument(span).await.unwrap();
        });
        let url = service(logging().field(Field::named("x-tenant").logged()), handler).await;
        Http::One.get(&url, &[("request-id", "r"), ("x-tenant", "acme")]).await;
        for text in ["handled", CALL] {
            let expected =
                json!({"query": query, "late": query, "request_id": "r", "x_tenant": "acme"});
            assert_has(&logs.object(text).await, expected);
        }
        assert_eq!(logs.object("handled").await["items"], 3);
    }
}

#[tokio::test]
async fn without_them_work_that_kept_only_the_span_still_has_the_ids() {
    let (logs, _guard) = capture(logs::json().with_span_fields(false));
    let context = job(options().id_generator(|| "r".into()));
    let span = context.in_scope(|| tracing::info_span!("own", query = "key=1"));
    span.in_scope(|| tracing::info!("later"));
    assert_has(&logs.object("later").await, json!({"request_id": "r", "query": null}));
}

/// As the manual has it.
async fn log_body_errors(response: Response) -> Response {
    response.map(|body| {
        Body::new(body.map_err(|error| {
            tracing::error!(%error, "the response's body failed");
            error
        }))
    })
}

over_both_versions! {
    async fn a_layer_inside_logs_a_bodys_error_with_the_ids(http: Http) {
        let (logs, _guard) = Logs::flat("info");
        let chunks = || stream::iter([Ok("a"), Err(io::Error::other("the disk is gone"))]);
        let app = Router::new()
            .route("/", get(async move || Body::from_stream(chunks())))
            .layer(map_response(log_body_errors))
            .layer(layer(logging()));
        let call = http.caller().get(serve(app).await).header("request-id", "r");
        async { call.send().await?.text().await }.await.unwrap_err();
        let expected = json!({"error": "the disk is gone", "request_id": "r"});
        assert_has(&logs.object("body failed").await, expected);
        assert_eq!(logs.object(ACCESS).await["outcome"], "error");
    }
}
