//! A gRPC status in the lines, beside the one that tonic gives.

use std::{future::pending, time::Duration};

use axum::{Router, response::Html};
use hopline_integration_tests::*;
use hyper_util::{client::legacy::Client, rt::TokioExecutor};
use serde_json::{Value, json};
use tonic::{
    Code, Status,
    service::{InterceptorLayer, interceptor::InterceptedService},
    transport::Server,
};
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};
use tonic_web::{GrpcWebClientLayer, GrpcWebLayer};
use tower::ServiceBuilder;

use crate::support::{grpc::*, *};

fn level_and_status(line: &Value) -> Value {
    json!([line["level"], line["grpc_status"]])
}

async fn assert_call_fails_with(url: &str, code: Code, name: &str) {
    let (logs, _guard) = Logs::flat("info");
    assert_eq!(ends(job(options().call_log(true)).bind(check(url))).await, code);
    assert_eq!(level_and_status(&logs.object(CALL).await), json!(["WARN", name]));
}

#[tokio::test]
async fn a_200_with_html_is_a_failure() {
    let url = serve(Router::new().fallback(async || Html("<h1>Sign in</h1>"))).await;
    assert_call_fails_with(&url, Code::Internal, "INTERNAL").await;
}

#[tokio::test]
async fn a_200_with_no_body_is_a_failure() {
    let peer = Peer::answering(200, &[("content-type", "application/grpc")]).await;
    assert_call_fails_with(&peer.url, Code::Unknown, "UNKNOWN").await;
}

#[tokio::test]
async fn a_reset_has_the_status_that_tonic_gives_it() {
    for (reason, code, name) in [
        (h2::Reason::INTERNAL_ERROR, Code::Internal, "INTERNAL"),
        (h2::Reason::REFUSED_STREAM, Code::Unavailable, "UNAVAILABLE"),
        (h2::Reason::ENHANCE_YOUR_CALM, Code::ResourceExhausted, "RESOURCE_EXHAUSTED"),
        (h2::Reason::CANCEL, Code::Cancelled, "CANCELLED"),
        (h2::Reason::STREAM_CLOSED, Code::Unknown, "UNKNOWN"),
        (h2::Reason::from(99), Code::Unknown, "UNKNOWN"),
    ] {
        assert_call_fails_with(&resetting(reason).await.0, code, name).await;
    }
}

#[tokio::test]
async fn tonics_server_time_out_looks_like_a_caller_who_left() {
    let ((logs, _guard), (incoming, url)) = (Logs::flat("info"), incoming().await);
    let server = Server::builder().timeout(Duration::from_millis(50));
    let server = server.layer(layer(options().access_log(true)));
    tokio::spawn(server.serve_with_incoming(health(pending), incoming));
    assert_eq!(ends(check(&url)).await, Code::Cancelled);
    assert_eq!(logs.object(ACCESS).await["outcome"], "cancelled");
}

#[tokio::test]
async fn a_deadline_in_place_of_tonics_time_out_is_a_timeout() {
    let (logs, _guard) = Logs::flat("info");
    let url = server(options().access_log(true).deadline(SHORT), health(pending)).await;
    assert_eq!(ends(check(&url)).await, Code::DeadlineExceeded);
    assert_eq!(logs.object(ACCESS).await["outcome"], "timeout");
}

#[tokio::test]
async fn a_callers_grpc_timeout_is_a_timeout() {
    let exported = Exported::start();
    let url = server(reporting().inherit_deadline(true), health(pending)).await;
    // Not tonic's client, which would hang up at that time itself.
    let call = Http::Two.caller().post(format!("{url}/grpc.health.v1.Health/Check"));
    let call = call.header("content-type", "application/grpc").header("grpc-timeout", "1S");
    call.body(vec![0; 5]).send().await.unwrap();
    assert_eq!(exported.logs.object(ACCESS).await["outcome"], "timeout");
    assert_eq!(exported.spans(1).await[0].status, opentelemetry::trace::Status::error(""));
}

/// The call line and the access line of a gRPC-Web stream that ends with this code.
async fn web_lines(code: Code, is_on_grpc_side: bool) -> [Value; 2] {
    let ((logs, _guard), (incoming, url)) = (Logs::flat("info"), incoming().await);
    let service = health(move || async move {
        if code == Code::Ok { Ok(()) } else { Err(Status::new(code, "as told")) }
    });
    let (server, hopline) =
        (Server::builder().accept_http1(true), layer(options().access_log(true)));
    if is_on_grpc_side {
        let server = server.layer(GrpcWebLayer::new()).layer(hopline);
        tokio::spawn(server.serve_with_incoming(service, incoming));
    } else {
        let server = server.layer(hopline).layer(GrpcWebLayer::new());
        tokio::spawn(server.serve_with_incoming(service, incoming));
    }
    let channel = ServiceBuilder::new()
        .layer(GrpcWebClientLayer::new())
        .layer(hopline::grpc::ClientLayer::new())
        .service(Client::builder(TokioExecutor::new()).build_http());
    let call = async {
        let mut client = HealthClient::with_origin(channel, url.parse().unwrap());
        let mut messages = client.watch(HealthCheckRequest::default()).await?.into_inner();
        while messages.message().await?.is_some() {}
        Ok::<_, Status>(())
    };
    let ending = ends(job(options().call_log(true)).bind(call)).await;
    assert_eq!(ending.map_or_else(|status| status.code(), |()| Code::Ok), code);
    [logs.object(CALL).await, logs.object(ACCESS).await].map(|line| level_and_status(&line))
}

#[tokio::test]
async fn grpc_web_has_no_false_failure_and_no_status_from_its_body() {
    for code in [Code::Ok, Code::Internal] {
        assert_eq!(web_lines(code, false).await, [json!(["INFO", null]), json!(["INFO", null])]);
    }
}

#[tokio::test]
async fn on_the_grpc_side_of_tonic_web_the_layer_sees_each_status() {
    assert_eq!(web_lines(Code::Ok, true).await[1], json!(["INFO", "OK"]));
    assert_eq!(web_lines(Code::Internal, true).await[1], json!(["WARN", "INTERNAL"]));
}

/// The name of the span of a call to a method that does not exist.
async fn span_of_made_up_method(exported: &Exported, url: &str, status: &str) -> String {
    let call = Http::Two.caller().post(format!("{url}/made.Up/Method7"));
    let response = call.header("content-type", "application/grpc").send().await.unwrap();
    assert_eq!(response.one("grpc-status"), status);
    exported.spans(1).await[0].name.to_string()
}

fn refuse(_: tonic::Request<()>) -> Result<tonic::Request<()>, Status> {
    Err(Status::unauthenticated("no token"))
}

#[tokio::test]
async fn a_made_up_method_names_a_span_if_an_interceptor_answers_before_the_router() {
    let (exported, (incoming, url)) = (Exported::start(), incoming().await);
    let mut server =
        Server::builder().layer(layer(reporting())).layer(InterceptorLayer::new(refuse));
    tokio::spawn(server.add_service(health(pending)).serve_with_incoming(incoming));
    assert_eq!(span_of_made_up_method(&exported, &url, "16").await, "made.Up/Method7");
}

#[tokio::test]
async fn a_made_up_method_names_no_span_if_the_router_answers_it() {
    let (exported, (incoming, url)) = (Exported::start(), incoming().await);
    let guarded = InterceptedService::new(health(pending), refuse);
    let router = Server::builder().layer(layer(reporting())).add_service(guarded);
    tokio::spawn(router.serve_with_incoming(incoming));
    assert_eq!(span_of_made_up_method(&exported, &url, "12").await, "grpc");
}
