//! A gRPC call that gets no status from its callee. Its line has the one that tonic gives, or none.

use std::{future::pending, io, time::Duration};

use axum::{
    Router,
    body::{Body, Bytes},
    http::{StatusCode, Uri},
};
use futures_util::{StreamExt, stream};
use hopline::{ClientLayer, Context};
use hopline_integration_tests::*;
use hyper_util::{
    client::legacy::{Client, connect::HttpConnector},
    rt::{TokioExecutor, TokioIo},
};
use serde_json::{Value, json};
use tokio::net::TcpStream;
use tonic::{
    Code,
    transport::{Channel, Endpoint},
};
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};
use tower::{Layer, service_fn};

use crate::support::{grpc::check, *};

const MOMENT: Duration = Duration::from_millis(50);

fn logging() -> Context {
    job(options().call_log(true))
}

/// The code that the caller gets, and the line's level, outcome and status.
async fn told(context: Context, call: impl Future<Output = Code>) -> (Code, Value) {
    let (logs, _guard) = Logs::flat("info");
    let code = ends(context.bind(call)).await;
    let line = logs.object(CALL).await;
    (code, json!([line["level"], line["outcome"], line["grpc_status"]]))
}

macro_rules! check_over {
    ($client:expr) => {
        async { $client.check(HealthCheckRequest::default()).await.unwrap_err().code() }
    };
}

async fn told_over(channel: Channel) -> (Code, Value) {
    let mut client = HealthClient::new(hopline::grpc::ClientLayer::new().layer(channel));
    told(logging(), check_over!(client)).await
}

async fn hanging() -> Endpoint {
    Endpoint::try_from(serve(Router::new().fallback(pending::<()>)).await).unwrap()
}

#[tokio::test]
async fn a_failure_in_tonics_connector_is_unavailable() {
    let (_socket, down) = refusing();
    let endpoint = Endpoint::try_from(down).unwrap();
    let failing = |kind: io::ErrorKind| {
        let fails =
            move |_: Uri| async move { Err::<TokioIo<TcpStream>, _>(io::Error::from(kind)) };
        endpoint.connect_with_connector_lazy(service_fn(fails))
    };
    for (channel, outcome) in [
        (endpoint.connect_lazy(), "unreachable"),
        (failing(io::ErrorKind::Other), "error"),
        (failing(io::ErrorKind::TimedOut), "timeout"),
    ] {
        let line = json!(["WARN", outcome, "UNAVAILABLE"]);
        assert_eq!(told_over(channel).await, (Code::Unavailable, line));
    }
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn tonics_connect_time_out_is_unavailable() {
    // Linux leaves a connection unanswered while the listener's queue is full.
    let (socket, url) = refusing();
    let listener = socket.listen(0).unwrap();
    let _fills_queue = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
    let channel = Endpoint::try_from(url).unwrap().connect_timeout(MOMENT).connect_lazy();
    let line = json!(["WARN", "timeout", "UNAVAILABLE"]);
    assert_eq!(told_over(channel).await, (Code::Unavailable, line));
}

#[tokio::test]
async fn tonics_own_time_out_is_cancelled() {
    let channel = hanging().await.timeout(MOMENT).connect_lazy();
    let line = json!(["WARN", "timeout", "CANCELLED"]);
    assert_eq!(told_over(channel).await, (Code::Cancelled, line));
}

#[tokio::test]
async fn a_failure_that_tonic_does_not_know_has_no_status() {
    let never = service_fn(|_: Uri| pending::<io::Result<TokioIo<TcpStream>>>());
    let channel = hanging().await.connect_timeout(MOMENT).connect_with_connector_lazy(never);
    assert_eq!(told_over(channel).await, (Code::Unknown, json!(["WARN", "timeout", null])));

    let (_socket, down) = refusing();
    let hyper = Client::builder(TokioExecutor::new()).http2_only(true).build(HttpConnector::new());
    let hyper = hopline::grpc::ClientLayer::new().layer(hyper);
    let mut client = HealthClient::with_origin(hyper, down.parse().unwrap());
    let line = json!(["WARN", "unreachable", null]);
    assert_eq!(told(logging(), check_over!(client)).await, (Code::Unknown, line));
}

#[tokio::test]
async fn under_the_plain_layer_the_deadline_has_no_status() {
    let mut client = HealthClient::new(ClientLayer::new().layer(hanging().await.connect_lazy()));
    for time in [MOMENT, Duration::ZERO] {
        let told = told(logging().with_deadline(time), check_over!(client)).await;
        assert_eq!(told, (Code::Unknown, json!(["WARN", "timeout", null])));
    }
}

#[tokio::test]
async fn a_proxys_error_has_the_status_that_its_body_leads_to() {
    for (status, page, code, name) in [
        (StatusCode::BAD_GATEWAY, "", Code::Unavailable, "UNAVAILABLE"),
        (StatusCode::BAD_GATEWAY, "<h1>Bad Gateway</h1>", Code::Internal, "INTERNAL"),
        (StatusCode::OK, "", Code::Unknown, "UNKNOWN"),
    ] {
        let url = serve(Router::new().fallback(async move || (status, page))).await;
        assert_eq!(told(logging(), check(&url)).await, (code, json!(["WARN", "ok", name])));
    }
}

#[tokio::test]
async fn a_body_that_fails_or_ends_midway_is_an_error_with_no_status() {
    for (reset, code) in [(Some(h2::Reason::CANCEL), Code::Cancelled), (None, Code::Internal)] {
        let (logs, _guard) = Logs::flat("info");
        let (release, released) = tokio::sync::watch::channel(false);
        let answer = async move || {
            let mut released = released.clone();
            // A whole message, and the start of one.
            let start = stream::iter([Ok(Bytes::from_static(&[0, 0, 0, 0, 0, 0, 0]))]);
            let end = stream::once(async move { _ = released.wait_for(|it| *it).await });
            let end = end.filter_map(move |()| async move { Some(Err(h2::Error::from(reset?))) });
            ([("content-type", "application/grpc")], Body::from_stream(start.chain(end)))
        };
        let mut client = grpc::client(&serve(Router::new().fallback(answer)).await);
        let watch = logging().bind(client.watch(HealthCheckRequest::default()));
        let mut messages = watch.await.unwrap().into_inner();
        messages.message().await.unwrap();
        release.send(true).unwrap();
        assert_eq!(ends(messages.message()).await.unwrap_err().code(), code);
        let line = logs.object(CALL).await;
        assert_eq!(json!([line["outcome"], line["grpc_status"]]), json!(["error", null]));
        assert!(line["level"] == "WARN" && line["error"].is_string(), "{line}");
    }
}
