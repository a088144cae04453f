//! An answer's body, which fails at the deadline unless a response relays it.

use std::convert::Infallible;

use axum::{Router, body::Body, routing::get};
use futures_util::{StreamExt, stream};
use hopline::Context;
use hopline_integration_tests::*;
use tokio::sync::mpsc;
use tonic::Code;

use crate::support::*;

/// Sends its headers, and then nothing.
async fn stalling(content_type: &'static str) -> String {
    let silence = || Body::from_stream(stream::pending::<Result<String, Infallible>>());
    serve(Router::new().fallback(async move || ([("content-type", content_type)], silence()))).await
}

/// Sends a part of its body at once, and the rest well after a short deadline.
async fn slow_stream() -> String {
    let parts = || {
        let late = stream::once(async {
            tokio::time::sleep(SHORT * 3 / 2).await;
            "late"
        });
        stream::iter(["early, "]).chain(late).map(Ok::<_, Infallible>)
    };
    serve(Router::new().fallback(async move || Body::from_stream(parts()))).await
}

over_both_versions! {
    async fn a_body_that_stalls_fails_at_the_deadline(http: Http) {
        let (url, client) = (stalling("text/plain").await, http.client());
        let job = Context::new().with_deadline(SHORT);
        let answer = job.bind(client.get(url).send()).await.unwrap();
        assert!(ends(answer.text()).await.unwrap_err().is_timeout());
        assert!(job.time_left().unwrap().is_zero());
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
