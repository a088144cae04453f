//! `hopline::logs::json()`.

use std::{
    fmt, io,
    sync::{Arc, Mutex},
};

use axum::routing::get;
use hopline::{
    Context, Field,
    logs::{self, Layout},
    opentelemetry_0_33::Telemetry,
};
use hopline_integration_tests::*;
use opentelemetry::trace::TracerProvider;
use opentelemetry_sdk::trace::{InMemorySpanExporter, SdkTracerProvider};
use proptest::prelude::*;
use serde_json::{Value, json};
use tracing::{Instrument, field::Empty};
use tracing_subscriber::{filter::LevelFilter, prelude::*, registry};

use crate::{
    properties::runner,
    spans::{PARENT, TRACE},
};

const TARGET: &str = "all::json_logs";

fn context(fields: impl IntoIterator<Item = Field>) -> Context {
    let options = fields.into_iter().fold(options(), |options, field| options.field(field));
    Context::with_options(&options.id_generator(|| "r".into()).build().unwrap())
}

#[tokio::test]
async fn a_line_is_flat_and_typed() {
    let (logs, _guard) = Logs::flat("info");
    let context = context([
        Field::named("x-tenant").default_value("acme").logged(),
        Field::named("x-absent").logged(),
        Field::named("x-token").default_value("SECRET").sensitive(),
    ]);
    context.set_session_id("s").unwrap();
    context.in_scope(|| {
        let outer =
            tracing::info_span!("outer", near = "outer", late = Empty, changed = 1).entered();
        outer.record("late", true).record("changed", 2);
        let _inner = tracing::info_span!("inner", near = "inner", own = "span's").entered();
        let error = io::Error::other(Caused(io::Error::other("cause")));
        let error: &(dyn std::error::Error + 'static) = &error;
        tracing::warn!(own = -1, r#type = 0.5, nan = f64::NAN, list = ?[1], error, "a \"b\" {}", 7);
    });
    let expected = json!({
        "level": "WARN", "target": TARGET, "message": "a \"b\" 7", "request_id": "r", "session_id": "s", "hop": 0,
        "x_tenant": "acme", "own": -1, "type": 0.5, "nan": null, "list": "[1]", "error": "outer: cause",
        "near": "inner", "late": true, "changed": 2,
    });
    assert_eq!(logs.object("").await, expected);
    let line = logs.only("");
    assert_eq!(line.matches("\":").count(), expected.as_object().unwrap().len() + 1, "{line}");
    assert_eq!(
        line.split('"').nth(3).unwrap().replace(char::is_numeric, "0"),
        "0000-00-00T00:00:00.000000Z"
    );
}

#[derive(Debug)]
struct Caused(io::Error);

impl fmt::Display for Caused {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("outer")
    }
}

impl std::error::Error for Caused {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        Some(&self.0)
    }
}

#[tokio::test]
async fn no_field_takes_the_place_of_an_id() {
    let (logs, _guard) = Logs::flat("info");
    let fields =
        ["x-user", "level"].map(|name| Field::named(name).default_value("context").logged());
    context(fields).in_scope(|| {
        let _span = tracing::info_span!("own", session_id = "span", hop = 8).entered();
        tracing::info!(
            request_id = "event",
            x_user = "event",
            hop = 9,
            "a\"b" = 1,
            twice = 1,
            twice = 2
        );
    });
    let expected = json!({
        "level": "INFO", "target": TARGET, "request_id": "r", "hop": 0, "x_user": "context", "field.level": "context",
        "field.request_id": "event", "field.x_user": "event", "field.hop": 9, "field.session_id": "span", "a\"b": 1, "twice": 1,
    });
    assert_eq!(logs.object("").await, expected);
    assert_eq!(logs.only("").matches("\":").count(), expected.as_object().unwrap().len() + 1);

    let (logs, _guard) = Logs::flat("info");
    let options = options().access_log(true).field(Field::named("status").logged());
    Http::One.get(&service(options, get(async || ())).await, &[("status", "500")]).await;
    let line = logs.object("").await;
    assert_eq!(json!([line["status"], line["field.status"]]), json!([200, "500"]));
}

#[test]
fn any_values_read_back_as_serde_json_writes_them() {
    let text = || proptest::collection::vec(any::<char>(), 0..40).prop_map(String::from_iter);
    let values = (text(), text(), proptest::num::f64::ANY, any::<i64>(), any::<u64>());
    let check = |(text, in_span, float, signed, unsigned): (String, String, f64, i64, u64)| {
        let (logs, _guard) = Logs::flat("info");
        let _span = tracing::info_span!("own", in_span).entered();
        tracing::info!(text, debug = ?text, float, signed, unsigned, "{text}");
        let line = logs.only("");
        let breaks_lines = |c: char| c.is_control() || matches!(c, '\u{2028}' | '\u{2029}');
        prop_assert!(!line.contains(breaks_lines));
        let mut line: Value = serde_json::from_str(&line).unwrap();
        line["timestamp"].take();
        let expected = json!({
            "timestamp": null, "level": "INFO", "target": TARGET, "message": text, "text": text, "in_span": in_span,
            "debug": format!("{text:?}"), "float": float, "signed": signed, "unsigned": unsigned,
        });
        prop_assert_eq!(line, serde_json::from_str::<Value>(&expected.to_string()).unwrap());
        Ok(())
    };
    runner(300).run(&values, check).unwrap();
}

/// Calls a closure for each write.
#[derive(Clone)]
struct Writes<F>(F);

impl<F: Fn(&[u8]) -> io::Result<()>> io::Write for Writes<F> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0(bytes).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn each_line_is_one_write() {
    let writes = Arc::new(Mutex::new(Vec::new()));
    let kept = writes.clone();
    let writer = Mutex::new(Writes(move |bytes: &[u8]| {
        kept.lock().unwrap().push(serde_json::from_slice::<Value>(bytes).unwrap());
        assert!(bytes.ends_with(b"}\n"));
        Ok(())
    }));
    let (_, _guard) = Logs::with(|_| registry().with(logs::json().with_writer(writer)));
    let long = "x".repeat(100_000);
    tracing::info!("{long}");
    tracing::info!("short");
    let messages: Vec<_> =
        writes.lock().unwrap().iter().map(|line| line["message"].clone()).collect();
    assert_eq!(messages, [&long, "short"]);
}

#[tokio::test]
async fn a_failing_writer_fails_no_request() {
    type Write = fn(&[u8]) -> io::Result<()>;
    let failures: [Write; 2] =
        [|_| Err(io::ErrorKind::StorageFull.into()), |_| panic!("as the test intends")];
    for fail in failures {
        let lines = logs::json().with_writer(Mutex::new(Writes(fail)));
        let (_, _guard) = Logs::with(|_| registry().with(LevelFilter::INFO).with(lines));
        let url = service(options().access_log(true), get(async || tracing::info!("lost"))).await;
        for _ in 0..2 {
            assert_eq!(Http::One.get(&url, &[]).await.status(), 200);
        }
    }
}

#[tokio::test]
async fn it_takes_the_non_blocking_writer_and_stands_beside_other_layers() {
    let (json, warnings) = (Logs::default(), Logs::default());
    let (writer, flushes) = tracing_appender::non_blocking(json.clone());
    let (text, _guard) = Logs::with(|text| {
        registry()
            .with(logs::json().with_writer(writer).with_filter(LevelFilter::INFO))
            .with(logs::json().with_writer(warnings.clone()).with_filter(LevelFilter::WARN))
            .with(tracing_subscriber::fmt::layer().with_writer(text))
    });
    context([]).in_scope(|| {
        tracing::debug!("first");
        tracing::info!("second");
        tracing::warn!("third");
    });
    drop(flushes);
    let counts = [text, json, warnings].map(|logs| logs.containing("request_id").len());
    assert_eq!(counts, [3, 2, 1]);
}

/// A handler's line, its call's line and its access line, and the ids of the exported spans.
async fn lines_in(layout: Layout) -> ([Value; 3], [String; 3]) {
    let exporter = InMemorySpanExporter::default();
    let tracer =
        SdkTracerProvider::builder().with_simple_exporter(exporter.clone()).build().tracer("test");
    let (logs, _guard) = Logs::with(|logs| {
        registry()
            .with(LevelFilter::INFO)
            .with(logs::json().with_layout(layout).with_writer(logs))
            .with(tracing_opentelemetry::layer().with_tracer(tracer))
    });
    let (client, peer) = (Http::One.client(), Peer::silent().await);
    let handler = async move || {
        let line = async { tracing::warn!(error = "e", user = "u", time = 1, "handled") };
        line.instrument(tracing::info_span!("own")).await;
        client.get(peer.url).send().await.unwrap();
    };
    let options = options().access_log(true).call_log(true).opentelemetry_0_33(Telemetry::new());
    let url = service(options, get(handler)).await;
    Http::One.get(&url, &[("request-id", "r"), ("traceparent", PARENT), ("host", "shop:81")]).await;
    eventually(|| exporter.get_finished_spans().unwrap().len() == 3).await;
    assert!(logs.only("handled").contains(r#","message":"handled","#));
    let spans = exporter.get_finished_spans().unwrap();
    (
        ["handled", "call ended", "request ended"]
            .map(|text| serde_json::from_str(&logs.only(text)).unwrap()),
        [0, 1, 2].map(|index| spans[index].span_context.span_id().to_string()),
    )
}

#[track_caller]
fn assert_has(line: &Value, expected: Value) {
    for (key, value) in expected.as_object().unwrap() {
        assert_eq!(&line[key], value, "{key} of {line}");
    }
}

#[tokio::test]
async fn each_line_names_its_trace_and_its_span() {
    let (lines, spans) = lines_in(Layout::Plain).await;
    for (line, span) in lines.iter().zip(spans) {
        assert_has(
            line,
            json!({"trace_id": TRACE, "span_id": span, "request_id": "r", "otel.name": null}),
        );
    }
}

#[tokio::test]
async fn the_google_cloud_layout_has_its_special_keys() {
    let ([handled, call, access], spans) = lines_in(Layout::GoogleCloud).await;
    assert_has(
        &handled,
        json!({
            "severity": "WARNING", "request_id": "r", "field.time": 1, "timestamp": null, "level": null,
            "logging.googleapis.com/trace": TRACE, "logging.googleapis.com/spanId": spans[0], "logging.googleapis.com/trace_sampled": true,
        }),
    );
    assert!(handled["time"].as_str().unwrap().ends_with('Z') && call["httpRequest"].is_null());
    let latency = format!("{:.6}s", access["duration_ms"].as_f64().unwrap() / 1e3);
    let request = json!({"requestMethod": "GET", "requestUrl": "http://shop:81/", "status": 200, "latency": latency});
    assert_has(&access, json!({"severity": "INFO", "httpRequest": request, "outcome": "ok"}));
}

#[tokio::test]
async fn the_ecs_layout_has_no_scalar_where_ecs_has_an_object() {
    let ([handled, call, access], spans) = lines_in(Layout::Ecs).await;
    assert_has(
        &handled,
        json!({
            "log.level": "WARN", "log.logger": TARGET, "ecs.version": "8.11.0", "http.request.id": "r", "trace.id": TRACE,
            "span.id": spans[0], "error.message": "e", "error": null, "field.user": "u", "user": null,
        }),
    );
    assert!(handled["@timestamp"].is_string());
    assert_has(
        &call,
        json!({"server.address": "127.0.0.1", "host": null, "http.request.method": "GET"}),
    );
    let nanos = (access["duration_ms"].as_f64().unwrap() * 1e6).round() as u64;
    assert_has(
        &access,
        json!({"url.path": "/", "http.response.status_code": 200, "event.duration": nanos}),
    );
}

#[tokio::test]
async fn the_datadog_layout_has_its_reserved_and_standard_attributes() {
    let ([handled, call, access], spans) = lines_in(Layout::Datadog).await;
    let span_id = u64::from_str_radix(&spans[0], 16).unwrap().to_string();
    assert_has(
        &handled,
        json!({
            "status": "WARN", "logger.name": TARGET, "http.request_id": "r", "dd.trace_id": TRACE,
            "dd.span_id": span_id, "error.message": "e", "error": null, "level": null,
        }),
    );
    assert_has(
        &call,
        json!({"http.url_details.host": "127.0.0.1", "host": null, "http.method": "GET", "status": "INFO"}),
    );
    let nanos = (access["duration_ms"].as_f64().unwrap() * 1e6).round() as u64;
    assert_has(
        &access,
        json!({"http.url_details.path": "/", "http.status_code": 200, "status": "INFO", "duration": nanos}),
    );
}

#[test]
fn a_logged_field_keeps_off_the_objects_of_ecs() {
    let (logs, _guard) =
        Logs::with(|logs| registry().with(logs::json().with_layout(Layout::Ecs).with_writer(logs)));
    let options = options().field(Field::named("error").logged()).build().unwrap();
    let context = Context::with_options(&options);
    context.set_field("error", "field").unwrap();
    context.in_scope(|| tracing::info!(error = "event", "handled"));
    assert_has(
        &serde_json::from_str(&logs.only("handled")).unwrap(),
        json!({"field.error": "field", "error.message": "event", "error": null}),
    );
}

/// The one ECS line that is written, on which no key may be the object of another.
fn ecs_line(context: &Context, log: impl FnOnce()) -> Value {
    let (logs, _guard) =
        Logs::with(|logs| registry().with(logs::json().with_layout(Layout::Ecs).with_writer(logs)));
    context.in_scope(log);
    let line: serde_json::Map<_, _> = serde_json::from_str(&logs.only("")).unwrap();
    for key in line.keys() {
        assert!(!line.keys().any(|other| other.starts_with(&format!("{key}."))), "{line:?}");
    }
    line.into()
}

#[test]
fn an_ecs_field_keeps_out_of_the_lines_own_keys() {
    let line = ecs_line(&context([]), || {
        tracing::info!(field = 1, user = 2, message.id = 3, hop.limit = 4, http.request = 5, "m");
    });
    assert_has(
        &line,
        json!({
            "field.field": 1, "field.user": 2, "field.message.id": 3, "field.hop.limit": 4,
            "field.http.request": 5, "message": "m", "hop": 0, "http.request.id": "r",
        }),
    );
}

#[test]
fn an_ecs_value_makes_way_for_an_object_in_either_order() {
    let logs: [fn(); 4] = [
        || tracing::info!(a = 1, a.b = 2),
        || tracing::info!(a.b = 2, a = 1),
        || tracing::info_span!("own", a = 1).in_scope(|| tracing::info!(a.b = 2)),
        || tracing::info_span!("own", a.b = 2).in_scope(|| tracing::info!(a = 1)),
    ];
    for log in logs {
        assert_has(&ecs_line(&context([]), log), json!({"field.a": 1, "a.b": 2}));
    }
}

#[test]
fn a_logged_field_and_an_events_field_both_keep_their_values_in_ecs() {
    let fields = ["a", "b.c", "user"].map(|name| Field::named(name).default_value("f").logged());
    let line = ecs_line(&context(fields), || {
        tracing::info!(a.b = 1, b = 2, user = 3, error = 4, error.message = 5);
    });
    assert_has(
        &line,
        json!({
            "a": "f", "field.a.b": 1, "b.c": "f", "field.b": 2, "field.user": 3, "field.user_": "f",
            "field.error": 4, "error.message": 5,
        }),
    );
}
