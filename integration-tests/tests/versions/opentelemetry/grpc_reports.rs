//! A gRPC call's status in spans, lines and call trees, on both sides.

use std::time::Duration;

use axum::routing::get;
use hopline::{Context, OptionsBuilder};
use hopline_integration_tests::*;
use opentelemetry::trace::{SpanKind, Status as SpanStatus};
use opentelemetry_sdk::trace::SpanData;
use serde_json::json;
use tonic::{Code, transport::Endpoint};
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};
use tower::Layer;

use super::{
    exported::{Exported, assert_attributes},
    opentelemetry, opentelemetry_sdk, traced,
};
use crate::grpc::{self, GrpcClient};

const CALL: &str = "hopline::call";

async fn server(options: OptionsBuilder) -> String {
    grpc::server(options, grpc::obedient()).await
}

async fn call(mut client: GrpcClient, method: &str, service: &str) -> Code {
    let request = HealthCheckRequest { service: service.to_owned() };
    let result = async {
        if method == "Check" {
            return client.check(request).await.map(drop);
        }
        let mut messages = client.watch(request).await?.into_inner();
        while messages.message().await?.is_some() {}
        Ok(())
    };
    result.await.map_or_else(|status| status.code(), |()| Code::Ok)
}

/// The gRPC client span and server span of a job's one call.
async fn spans_of(
    server_options: OptionsBuilder,
    work: impl AsyncFnOnce(GrpcClient),
) -> [SpanData; 2] {
    let exported = Exported::start();
    let client = grpc::client(&server(server_options).await);
    let job = Context::with_options(&traced().max_depth(9).build().unwrap());
    job.bind(work(client)).await;
    drop(job);
    let spans = exported.spans(3).await;
    [SpanKind::Client, SpanKind::Server]
        .map(|kind| spans.iter().find(|span| span.span_kind == kind).unwrap().clone())
}

#[tokio::test]
async fn spans_follow_the_rpc_conventions() {
    let cases = [
        ("Check", 0, "OK", "", ""),
        ("Check", 13, "INTERNAL", "INTERNAL", "INTERNAL"),
        ("Check", 5, "NOT_FOUND", "NOT_FOUND", ""),
        ("Watch", 0, "OK", "", ""),
        ("Watch", 14, "UNAVAILABLE", "UNAVAILABLE", "UNAVAILABLE"),
    ];
    for (method, code, name, clients_error, servers_error) in cases {
        let work = async |client| {
            assert_eq!(call(client, method, &code.to_string()).await, Code::from_i32(code))
        };
        let spans = spans_of(traced(), work).await;
        let full_name = format!("grpc.health.v1.Health/{method}");
        assert_eq!(spans[1].parent_span_id, spans[0].span_context.span_id());
        for (span, error) in spans.iter().zip([clients_error, servers_error]) {
            assert_eq!(
                (&*span.name, span.status != SpanStatus::Unset),
                (&*full_name, !error.is_empty())
            );
            assert_attributes(
                span,
                &[
                    ("rpc.system.name", "grpc"),
                    ("rpc.method", &full_name),
                    ("rpc.response.status_code", name),
                    ("rpc.status_code", name),
                    ("error.type", error),
                    ("server.address", "127.0.0.1"),
                    ("http.response.status_code", ""),
                    ("hopline.outcome", ""),
                ],
            );
        }
    }
}

#[tokio::test]
async fn a_refusal_an_unknown_method_and_a_hang_up_say_what_happened() {
    let refused =
        async |client| assert_eq!(call(client, "Check", "0").await, Code::FailedPrecondition);
    let [client, server] = spans_of(traced().max_depth(1), refused).await;
    assert_attributes(&client, &[("error.type", "FAILED_PRECONDITION")]);
    assert_attributes(
        &server,
        &[("rpc.status_code", "FAILED_PRECONDITION"), ("hopline.outcome", "refused")],
    );

    let [_, server] =
        spans_of(traced(), async |client| _ = call(client, "Check", "12").await).await;
    assert_eq!(server.name, "grpc");
    assert_attributes(
        &server,
        &[("rpc.method", "_OTHER"), ("rpc.method_original", "grpc.health.v1.Health/Check")],
    );

    let leaves = async |mut client: GrpcClient| {
        let mut messages = client.watch(HealthCheckRequest::default()).await.unwrap().into_inner();
        messages.message().await.unwrap();
    };
    for span in spans_of(traced(), leaves).await {
        assert_eq!(span.status, SpanStatus::Unset);
        assert_attributes(
            &span,
            &[("rpc.status_code", "CANCELLED"), ("hopline.outcome", "cancelled")],
        );
    }
}

#[tokio::test]
async fn a_content_type_alone_lets_no_caller_name_a_span() {
    let app = axum::Router::new().route("/users/{id}", get(async || ()).post(async || ()));
    for (method, name) in [("GET", "GET /users/{id}"), ("POST", "grpc"), ("PUT", "PUT /users/{id}")]
    {
        let exported = Exported::start();
        let url = serve(app.clone().layer(layer(traced()))).await;
        let request =
            Http::One.caller().request(method.parse().unwrap(), format!("{url}/users/123"));
        request.header("content-type", "application/grpc").send().await.unwrap();
        assert_eq!(exported.spans(1).await[0].name, name);
    }
}

#[tokio::test]
async fn the_lines_and_the_tree_show_the_status() {
    let reporting = |name| options().service(name).call_tree(true).access_log(true).call_log(true);
    let cases = [
        ("Check", "0", 9, "orders 200", "OK", "INFO"),
        ("Check", "5", 9, "orders 404", "NOT_FOUND", "INFO"),
        ("Watch", "14", 9, "orders 503", "UNAVAILABLE", "WARN"),
        ("Check", "0", 1, "orders 400", "FAILED_PRECONDITION", "INFO"),
    ];
    for (method, code, max_depth, entry, name, level) in cases {
        let (logs, _guard) = Logs::flat("info");
        let client = grpc::client(&server(reporting("orders").max_depth(max_depth)).await);
        let handler = get(async move || _ = call(client, method, code).await);
        let url = service(reporting("gateway").max_depth(9), handler).await;
        let tree = Http::One.get(&url, &[("hop-trace", "1")]).await.one("server-timing");
        let callee = tree.split(", ").nth(1).unwrap();
        assert!(callee.contains(entry) && callee.ends_with(&format!(";grpc={name}")), "{tree}");

        let line = logs.object(CALL).await;
        assert_eq!(
            json!([line["grpc_status"], line["level"], line["outcome"]]),
            json!([name, level, "ok"])
        );
        let access = logs.objects("hopline::access", 2).await;
        assert_eq!(
            [&access[0]["grpc_status"], &access[1]["grpc_status"]],
            [&json!(name), &json!(null)]
        );
    }
}

#[tokio::test]
async fn a_call_that_reaches_the_deadline_is_deadline_exceeded() {
    let client = grpc::client(&server(options()).await);
    let context = Context::new().with_deadline(Duration::from_millis(200));
    for _before_and_after in 0..2 {
        assert_eq!(context.bind(call(client.clone(), "Check", "")).await, Code::DeadlineExceeded);
    }
    let (_socket, down) = refusing();
    assert_eq!(
        Context::new().bind(call(grpc::client(&down), "Check", "")).await,
        Code::Unavailable
    );
}

#[tokio::test]
async fn the_plain_layer_reads_a_status_in_the_headers() {
    let (logs, _guard) = Logs::flat("info");
    let endpoint = Endpoint::try_from(server(options()).await).unwrap();
    let mut client = HealthClient::new(hopline::ClientLayer::new().layer(endpoint.connect_lazy()));
    let call = client.check(HealthCheckRequest { service: "13".to_owned() });
    Context::with_options(&options().call_log(true).build().unwrap()).bind(call).await.unwrap_err();
    assert_eq!(logs.object(CALL).await["grpc_status"], "INTERNAL");
}
