//! `record`: where its values come from, where they show, and their limits.

use std::{
    convert::Infallible,
    sync::{Arc, Mutex},
};

use axum::{
    Router,
    body::Body,
    extract::{FromRequestParts, Request},
    http::request::Parts,
    middleware::map_request,
    response::{IntoResponse, Response},
    routing::get,
};
use futures_util::stream;
use hopline::{
    Context, Field, Value,
    logs::{self, Layout},
    record,
};
use hopline_integration_tests::*;
use serde_json::json;

use crate::{exported::assert_attributes, support::*};

struct Extractor;

impl<S: Sync> FromRequestParts<S> for Extractor {
    type Rejection = Infallible;

    async fn from_request_parts(_: &mut Parts, _: &S) -> Result<Self, Infallible> {
        record("extractor", 1);
        Ok(Self)
    }
}

struct Answer;

impl IntoResponse for Answer {
    fn into_response(self) -> Response {
        record("response", 1);
        let chunk = async {
            record("body", 1);
            Ok::<_, Infallible>("hello")
        };
        Body::from_stream(stream::once(chunk)).into_response()
    }
}

over_both_versions! {
    async fn values_come_from_every_part_of_a_request(http: Http) {
        let (logs, _guard) = Logs::flat("info");
        let handler = async |_: Extractor, context: Context| {
            record("handler", 1);
            hopline::spawn(async { record("task", 1) }).await.unwrap();
            hopline::spawn_blocking(|| record("thread", 1)).await.unwrap();
            std::thread::spawn(move || context.record("method of the context", 1)).join().unwrap();
            Answer
        };
        let middleware = map_request(async |request: Request| {
            record("middleware", 1);
            request
        });
        let app = Router::new().route("/", get(handler)).layer(middleware).layer(layer(logging()));
        http.get(&serve(app).await, &[]).await.text().await.unwrap();
        let expected = json!({
            "middleware": 1, "extractor": 1, "handler": 1, "task": 1, "thread": 1,
            "method of the context": 1, "response": 1, "body": 1,
        });
        assert_has(&logs.object(ACCESS).await, expected);
    }
}

#[tokio::test]
async fn values_keep_their_types_on_the_line_the_span_and_the_hook_and_are_nowhere_else() {
    let (exported, peer) = (lines_and_spans(), Peer::silent().await);
    let (seen, callee) = (Arc::new(Mutex::new(Vec::new())), peer.url.clone());
    let kept = seen.clone();
    let options = reporting(options()).on_request_end(move |end| {
        kept.lock().unwrap().extend(end.values().map(|(name, it)| (name.to_owned(), it.clone())));
        tracing::info!("in the hook");
    });
    let handler = get(async move || {
        record("plan", "silver");
        record("user_id", u64::MAX);
        record("plan", String::from("GOLD"));
        record("share", 0.1_f32);
        record("is_new", true);
        record("url.path", -7);
        tracing::info!("handled");
        Http::One.client().get(callee).send().await.unwrap();
    });
    let response = Http::One.get(&service(options, handler).await, &[]).await;

    let expected = json!({"plan": "GOLD", "user_id": u64::MAX, "share": 0.1, "is_new": true});
    assert_has(&exported.logs.object(ACCESS).await, expected);
    let spans = exported.spans(2).await;
    assert_attributes(
        &spans[0],
        &[("plan", "GOLD"), ("share", "0.1"), ("url.path", "/"), ("field.url.path", "-7")],
    );
    let seen = seen.lock().unwrap();
    assert_eq!(seen[0], ("plan".to_owned(), Value::Text("GOLD".into())));
    assert_eq!(seen[1], ("user_id".to_owned(), Value::Integer(u64::MAX.into())));
    assert_eq!(exported.logs.containing("GOLD").len(), 1);
    assert!(!format!("{:?}{:?}{:?}", response, peer.last(), spans[1]).contains("GOLD"));
}

#[tokio::test]
async fn a_value_outside_a_request_or_after_its_end_is_dropped() {
    let (logs, _guard) = Logs::flat("info");
    record("early", 1);
    job(logging()).in_scope(|| record("of_a_job", 1));
    let earlier = Arc::new(Mutex::new(None));
    let handler = get(async move |context: Context| {
        if let Some(ended) = earlier.lock().unwrap().replace(context) {
            ended.in_scope(|| record("late", 1));
            ended.record_error("late");
        }
    });
    let url = service(logging(), handler).await;
    for count in 1..=2 {
        Http::One.get(&url, &[]).await;
        let line = logs.objects(ACCESS, count).await.remove(count - 1);
        assert_has(&line, json!({"early": null, "of_a_job": null, "late": null, "error": null}));
    }
}

async fn access_line(layout: Layout, handler: fn()) -> (serde_json::Value, usize) {
    let (logs, _guard) = capture(logs::json().with_layout(layout).with_field("zone", "a"));
    let options = logging().field(Field::named("tenant").default_value("acme").logged());
    let url = service(options, get(async move || handler())).await;
    Http::One.get(&url, &[("request-id", "r")]).await;
    (line(&logs, "request ended").await, logs.only("request ended").len())
}

#[tokio::test]
async fn no_name_forges_a_key_or_is_lost() {
    const NAMES: &str = "timestamp time @timestamp level severity log.level status target message \
        request_id http.request.id http.request_id session_id hop method http.method url.path route \
        outcome reason grpc_status duration_ms duration event.duration httpRequest ecs.version error \
        error.message values values_left_out visit_id called_by call_id previous_call_id service zone tenant \
        field.status field.error field a\"b\\\n";
    for layout in LAYOUTS {
        let (plain, _) = access_line(layout, || ()).await;
        let (line, _) =
            access_line(layout, || NAMES.split(' ').for_each(|name| record(name, "FORGED"))).await;
        for key in plain.as_object().unwrap().keys() {
            assert_ne!(line[key], "FORGED", "{key} in {layout:?}");
        }
        let absent = ["error", "error.message", "session_id", "grpc_status", "visit_id", "service"];
        assert!(absent.iter().all(|key| line[key].is_null()), "{line}");
        assert_eq!(line.to_string().matches("FORGED").count(), NAMES.split(' ').count(), "{line}");
    }
}

#[tokio::test]
async fn a_request_holds_64_values_and_its_line_counts_the_rest() {
    let (line, _) = access_line(Layout::Plain, || {
        record("", 0);
        record("n".repeat(65), 0);
        record("long", "é".repeat(600));
        (0..70).for_each(|index| record(format!("v{index}"), index));
        record("v0", "changed");
    })
    .await;
    let expected = json!({
        "long": "é".repeat(510) + "…", "v0": "changed", "v62": 62, "v63": null, "values_left_out": 9,
    });
    assert_has(&line, expected);
}

#[tokio::test]
async fn the_fullest_line_is_within_16_kib() {
    for layout in LAYOUTS {
        let (line, length) = access_line(layout, || {
            let text = "\u{1}".repeat(5000);
            (0..64).for_each(|index| record(format!("{index:064}"), &text));
            hopline::record_error(text);
        })
        .await;
        assert!(length < 16_384, "{length}");
        assert!(line[format!("{:064}", 63)].as_str().unwrap().ends_with("\u{1}…"));
    }
}

#[tokio::test]
async fn a_stock_layer_shows_them_as_one_field_on_one_line() {
    let (logs, _guard) = Logs::text("info");
    let handler = get(async || {
        record("a\n", "\u{1b}[2J\" status=200");
        record("b", 1.5);
        hopline::record_error("no\nstock");
    });
    Http::One.get(&service(logging(), handler).await, &[]).await;
    eventually(|| !logs.containing(ACCESS).is_empty()).await;
    let expected = r#" error="no\nstock" values={"a\n":"\u001b[2J\" status=200","b":1.5}"#;
    assert!(logs.only("").ends_with(expected), "{}", logs.only(""));
}
