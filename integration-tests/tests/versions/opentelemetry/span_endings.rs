//! What a span says of hang-ups, changed values, proxies and named clients.

use std::{io, time::Duration};

use axum::{Router, body::Body, routing::get};
use futures_util::{StreamExt, stream};
use hopline::{Context, Field, config::Clients};
use hopline_integration_tests::*;
use opentelemetry::trace::{Status, TracerProvider};
use opentelemetry_sdk::trace::{InMemorySpanExporter, SdkTracerProvider};
use serde_json::json;
use tracing_subscriber::{prelude::*, reload};

use super::{
    adapter::LastValues,
    exported::{Exported, assert_attributes},
    opentelemetry, opentelemetry_sdk, traced, tracing_opentelemetry,
};

over_both_versions! {
    async fn a_hang_up_is_marked_before_and_during_the_body(http: Http) {
        let exported = Exported::start();
        let endless = async || Body::from_stream(stream::iter([io::Result::Ok("a")]).chain(stream::pending()));
        let app = Router::new().route("/", get(std::future::pending::<()>)).route("/endless", get(endless));
        let url = serve(app.layer(layer(traced()))).await;
        http.caller().get(&url).timeout(Duration::from_millis(300)).send().await.unwrap_err();
        http.get(&format!("{url}/endless"), &[]).await.chunk().await.unwrap();
        for (span, status) in exported.spans(2).await.iter().zip(["", "200"]) {
            assert_eq!(span.status, Status::Unset);
            assert_attributes(span, &[("hopline.outcome", "cancelled"), ("error.type", "cancelled"), ("http.response.status_code", status)]);
        }
    }
}

#[tokio::test]
async fn a_value_that_changes_is_exported_once() {
    let exporter = InMemorySpanExporter::default();
    let provider = SdkTracerProvider::builder()
        .with_simple_exporter(LastValues::new(exporter.clone()))
        .build();
    let traces = tracing_opentelemetry::layer().with_tracer(provider.tracer("test"));
    let (_, _guard) = Logs::with(|_| tracing_subscriber::registry().with(traces));
    let handler = get(async |context: Context| {
        for value in ["second", "last"] {
            context.set_session_id(value).unwrap();
            context.set_field("x-tenant", value).unwrap();
        }
    });
    let url = service(traced().field(Field::named("x-tenant").logged()), handler).await;
    Http::One
        .get(&url, &[("request-id", "r"), ("session-id", "first"), ("x-tenant", "first")])
        .await;
    eventually(|| !exporter.get_finished_spans().unwrap().is_empty()).await;
    let span = &exporter.get_finished_spans().unwrap()[0];
    assert_attributes(span, &[("session_id", "last"), ("x_tenant", "last"), ("request_id", "r")]);
}

#[tokio::test]
async fn forwarded_headers_are_read_from_trusted_callers_if_asked() {
    let reading = || traced().read_forwarded(true);
    let cases = [
        (traced(), "http", "127.0.0.1"),
        (reading().trust_networks(["127.0.0.1", "10.0.0.0/8"]), "https", "192.0.2.1"),
        (reading().trust_networks(["10.0.0.0/8"]), "http", "127.0.0.1"),
    ];
    for (options, scheme, client) in cases {
        let exported = Exported::start();
        let sent =
            [("x-forwarded-proto", "https"), ("x-forwarded-for", "192.0.2.9, 192.0.2.1, 10.0.0.1")];
        Http::One.get(&service(options, get(async || ())).await, &sent).await;
        let expected = [
            ("url.scheme", scheme),
            ("client.address", client),
            ("network.peer.address", "127.0.0.1"),
        ];
        assert_attributes(&exported.spans(1).await[0], &expected);
    }
}

#[tokio::test]
async fn a_named_clients_span_says_which() {
    let (exported, peer) = (Exported::start(), Peer::silent().await);
    let config = serde_json::from_value(json!({"orders": {"base-url": peer.url}})).unwrap();
    let clients = Clients::builder().base(Http::One.builder()).config(config).build().unwrap();
    let handler =
        get(async move || drop(clients.get("orders").unwrap().get("").unwrap().send().await));
    Http::One.get(&service(traced(), handler).await, &[]).await;
    assert_attributes(&exported.spans(2).await[1], &[("service.peer.name", "orders")]);
}

#[test]
fn the_warning_names_a_reload_layer() {
    let tracer = SdkTracerProvider::builder().build().tracer("test");
    let (hidden, _handle) = reload::Layer::new(tracing_opentelemetry::layer().with_tracer(tracer));
    let (logs, _guard) = Logs::with(|logs| {
        tracing_subscriber::registry()
            .with(hidden)
            .with(tracing_subscriber::fmt::layer().with_writer(logs))
    });
    drop(Context::with_options(&traced().build().unwrap()));
    logs.only("`reload::Layer`");
}
