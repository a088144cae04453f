//! `LogIds`, on the records of opentelemetry-appender-tracing.

use axum::routing::get;
use hopline::{Context, Field};
use hopline_integration_tests::*;
use opentelemetry::logs::AnyValue;
use opentelemetry_appender_tracing::layer::OpenTelemetryTracingBridge;
use opentelemetry_sdk::logs::{InMemoryLogExporter, SdkLoggerProvider};
use tracing::subscriber::DefaultGuard;
use tracing_subscriber::{filter::LevelFilter, prelude::*};

use super::{adapter::LogIds, opentelemetry, opentelemetry_appender_tracing, opentelemetry_sdk};

fn start() -> (InMemoryLogExporter, DefaultGuard) {
    let exporter = InMemoryLogExporter::default();
    let provider = SdkLoggerProvider::builder()
        .with_log_processor(LogIds::new())
        .with_simple_exporter(exporter.clone())
        .build();
    let records = OpenTelemetryTracingBridge::new(&provider);
    let (_, guard) =
        Logs::with(|_| tracing_subscriber::registry().with(LevelFilter::INFO).with(records));
    (exporter, guard)
}

/// The sorted attributes of each record with this text. Only text is quoted.
fn records(exporter: &InMemoryLogExporter, body: &'static str) -> Vec<String> {
    let logs = exporter.get_emitted_logs().unwrap();
    let matching = logs.iter().filter(|log| log.record.body() == Some(&body.into()));
    matching
        .map(|log| {
            let mut attributes: Vec<_> = log
                .record
                .attributes_iter()
                .map(|(key, value)| match value {
                    AnyValue::String(text) => format!("{key}='{text}'"),
                    AnyValue::Int(number) => format!("{key}={number}"),
                    other => format!("{key}={other:?}"),
                })
                .collect();
            attributes.sort();
            attributes.join(" ")
        })
        .collect()
}

#[tokio::test]
async fn each_record_of_a_request_has_its_ids_and_logged_fields() {
    let ((exporter, _guard), peer) = (start(), Peer::silent().await);
    let handler = get(async move |context: Context| {
        tracing::info!("first");
        context.set_session_id("later").unwrap();
        hopline::spawn(async { tracing::info!("in a task") }).await.unwrap();
        Http::One.client().get(peer.url).send().await.unwrap();
    });
    let options = options()
        .access_log(true)
        .call_log(true)
        .field(Field::named("x-tenant").logged())
        .field(Field::named("x-unlogged"))
        .field(Field::named("x-token").sensitive());
    let url = service(options, handler).await;
    let sent = [
        ("request-id", "a"),
        ("session-id", "s"),
        ("hop", "2"),
        ("x-tenant", "acme"),
        ("x-unlogged", "SECRET"),
        ("x-token", "SECRET"),
    ];
    Http::One.get(&url, &sent).await;
    Http::One.get(&url, &[("request-id", "b")]).await;
    eventually(|| records(&exporter, "request ended").len() == 2).await;
    tracing::info!("outside");

    assert_eq!(
        records(&exporter, "first"),
        ["hop=2 request_id='a' session_id='s' x_tenant='acme'", "hop=0 request_id='b'"]
    );
    assert_eq!(records(&exporter, "in a task")[1], "hop=0 request_id='b' session_id='later'");
    for line in ["request ended", "call ended"] {
        let record = &records(&exporter, line)[0];
        assert!(
            record.contains("request_id='a'") && record.contains("x_tenant='acme'"),
            "{record}"
        );
    }
    assert_eq!(records(&exporter, "outside"), [""]);
    assert!(!format!("{:?}", exporter.get_emitted_logs()).contains("SECRET"));
}

#[test]
fn an_attribute_of_the_event_stays_and_is_not_doubled() {
    let (exporter, _guard) = start();
    Context::new().in_scope(|| tracing::info!(request_id = "own", "clash"));
    assert_eq!(records(&exporter, "clash"), ["hop=0 request_id='own'"]);
}
