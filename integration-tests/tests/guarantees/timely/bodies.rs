//! An answer's body, which fails at the deadline unless a response relays it.

use std::convert::Infallible;

use axum::{Router, body::Body, extract::Request, routing::get};
use futures_util::{StreamExt, stream};
use hopline::Context;
use hopline_integration_tests::*;
use hyper_util::{client::legacy::Client, rt::TokioExecutor};
use tokio::sync::mpsc;
use tonic::Code;
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};
use tonic_web::GrpcWebClientLayer;
use tower::ServiceBuilder;

use crate::support::*;

/// Sends its headers, and then nothing.
async fn stalling(content_type: &'static str) -> String {
    let silence = || Body::from_stream(stream::pending::<Result<String, Infallible>>());
    serve(Router::new().fallback(async move || ([("content-type", content_type)], silence()))).await
}

/// Gives a part at once, and the rest well after a short deadline.
fn outlasts_the_deadline() -> Body {
    let late = stream::once(async {
        tokio::time::sleep(SHORT * 3 / 2).await;
        "late"
    });
    Body::from_stream(stream::iter(["early, "]).chain(late).map(Ok::<_, Infallible>))
}

async fn slow_stream() -> String {
    serve(Router::new().fallback(async || outlasts_the_deadline())).await
}

over_both_versions! {
    async fn a_body_that_stalls_fails_at_the_deadline(http: Http) {
        let (url, client) = (stalling("text/plain").await, http.client());
        let job = Context::new().with_deadline(SHORT);
        let answer = job.bind(client.get(url).send()).await.unwrap();
        assert!(ends(answer.text()).await.unwrap_err().is_timeout());
        assert!(job.time_left().unwrap().is_zero());
    }

    async fn a_body_that_stalls_on_a_task_fails_once_the_response_has_ended(http: Http) {
        let (url, client) = (stalling("text/plain").await, http.client());
        let (sender, mut results) = mpsc::channel(1);
        let handler = get(async move || {
            let answer = client.get(url).send().await.unwrap();
            hopline::spawn(async move { sender.send(answer.text().await).await });
            outlasts_the_deadline()
        });
        let response = http.get(&service(options().deadline(SHORT), handler).await, &[]).await;
        assert_eq!(response.text().await.unwrap(), "early, late");
        assert!(ends(results.recv()).await.unwrap().unwrap_err().is_timeout());
    }

    async fn a_relayed_stream_is_not_cut(http: Http) {
        let (url, client) = (slow_stream().await, http.client());
        let relays = get(async move || {
            Body::new(reqwest::Body::from(client.get(url).send().await.unwrap()))
        });
        let response = http.get(&service(options().deadline(SHORT), relays).await, &[]).await;
        assert_eq!(response.text().await.unwrap(), "early, late");
    }

    async fn a_stream_relayed_through_a_task_and_a_channel_is_not_cut(http: Http) {
        let (url, client) = (slow_stream().await, http.client());
        let relays = get(async move || {
            let mut answer = client.get(url).send().await.unwrap();
            let (sender, mut receiver) = mpsc::channel(1);
            hopline::spawn(async move {
                while let Some(chunk) = answer.chunk().await.transpose() {
                    sender.send(chunk).await.unwrap();
                }
            });
            Body::from_stream(stream::poll_fn(move |cx| receiver.poll_recv(cx)))
        });
        let response = http.get(&service(options().deadline(SHORT), relays).await, &[]).await;
        assert_eq!(response.text().await.unwrap(), "early, late");
    }
}

#[tokio::test]
async fn a_grpc_call_fails_at_the_deadline_if_a_proxys_error_page_stalls() {
    let silence = || Body::from_stream(stream::pending::<Result<String, Infallible>>());
    let page = async move || (axum::http::StatusCode::SERVICE_UNAVAILABLE, silence());
    let url = serve(Router::new().fallback(page)).await;
    let call = Context::new().with_deadline(SHORT).bind(grpc::check(&url));
    assert_eq!(ends(call).await, Code::DeadlineExceeded);
}

#[tokio::test]
async fn a_unary_grpc_call_that_stalls_after_its_headers_fails_at_the_deadline() {
    let ((logs, _guard), url) = (Logs::flat("info"), stalling("application/grpc").await);
    let call = job(options().call_log(true)).with_deadline(SHORT).bind(grpc::check(&url));
    assert_eq!(ends(call).await, Code::DeadlineExceeded);
    let line = logs.object(CALL).await;
    assert!(line["status"] == 200 && line["outcome"] == "timeout", "{line}");
}

#[tokio::test]
async fn a_grpc_web_call_that_stalls_after_its_headers_fails_at_the_deadline() {
    let url = stalling("application/grpc-web+proto").await;
    let channel = ServiceBuilder::new()
        .layer(GrpcWebClientLayer::new())
        .layer(hopline::grpc::ClientLayer::new())
        .service(Client::builder(TokioExecutor::new()).build_http());
    let mut client = HealthClient::with_origin(channel, url.parse().unwrap());
    let call = client.check(HealthCheckRequest::default());
    let status = ends(Context::new().with_deadline(SHORT).bind(call)).await.unwrap_err();
    assert_eq!(status.code(), Code::DeadlineExceeded);
}

#[tokio::test]
async fn a_handlers_grpc_call_that_stalls_after_its_headers_is_a_timeout() {
    let ((logs, _guard), callee) = (Logs::flat("info"), stalling("application/grpc").await);
    let handler = get(async move || _ = grpc::check(&callee).await);
    let url = service(options().call_log(true).deadline(SHORT), handler).await;
    assert_eq!(Http::One.get(&url, &[]).await.status(), 504);
    let line = logs.object(CALL).await;
    assert!(line["outcome"] == "timeout" && line["grpc_status"] == "DEADLINE_EXCEEDED", "{line}");
}

#[tokio::test]
async fn a_reqwest_calls_line_says_ok_if_only_its_body_times_out() {
    let ((logs, _guard), url) = (Logs::flat("info"), stalling("text/plain").await);
    let job = job(options().call_log(true)).with_deadline(SHORT);
    let answer = job.bind(Http::One.client().get(url).send()).await.unwrap();
    assert!(ends(answer.text()).await.unwrap_err().is_timeout());
    assert_eq!(logs.object(CALL).await["outcome"], "ok");
}

#[tokio::test(start_paused = true)]
async fn the_deadline_does_not_wake_a_response_that_has_started() {
    let handler = get(async || {
        tokio::time::sleep(SHORT / 2).await;
        Body::from_stream(stream::pending::<Result<String, Infallible>>())
    });
    let app = Router::new().route("/", handler).layer(layer(options().deadline(SHORT)));
    let response = tower::ServiceExt::oneshot(app, Request::new(Body::empty())).await.unwrap();
    let (mut body, mut polls) = (response.into_body().into_data_stream(), 0);
    let read = std::future::poll_fn(|cx| {
        polls += 1;
        body.poll_next_unpin(cx)
    });
    tokio::time::timeout(SHORT * 2, read).await.unwrap_err();
    assert_eq!(polls, 2, "once at the start, and once as the wait ends");
}
