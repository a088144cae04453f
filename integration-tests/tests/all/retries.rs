//! Retries of named clients.

use std::time::Duration;

use axum::{
    Router,
    http::{Method, StatusCode},
    routing::get,
};
use hopline::{Context, config::NamedClient};
use hopline_integration_tests::*;

use crate::{config::clients, deadlines::context_with};

fn client(url: &str, retry: &str) -> NamedClient {
    clients(&format!("[clients.a]\nbase-url = '{url}/v1'\n{retry}"))
        .build()
        .unwrap()
        .get("a")
        .unwrap()
        .clone()
}

async fn attempts(status: u16, retry: &str, method: Method, path: &str) -> usize {
    let peer = Peer::answering(status, &[]).await;
    let answer = client(&peer.url, retry)
        .request(method, path)
        .unwrap()
        .body("payload")
        .send()
        .await
        .unwrap();
    assert_eq!(answer.status(), status, "the caller gets the last answer");
    peer.calls().len()
}

#[tokio::test]
async fn only_what_is_configured_is_retried() {
    let quick = "retry.max-backoff = '1ms'";
    assert_eq!(attempts(503, "", Method::GET, "").await, 1);
    for (status, method, expected) in [
        (503, Method::GET, 3),
        (502, Method::PUT, 3),
        (503, Method::POST, 1),
        (503, Method::PATCH, 1),
        (500, Method::GET, 1),
        (508, Method::GET, 1),
    ] {
        assert_eq!(
            attempts(status, quick, method.clone(), "").await,
            expected,
            "{method} {status}"
        );
    }
    let inherited = "retry = { statuses = [429], methods = ['post'] }\n[clients.defaults]\nretry = { max-attempts = 2, max-backoff = '1ms' }";
    assert_eq!(attempts(429, inherited, Method::POST, "").await, 2);
}

#[tokio::test]
async fn overrides_go_by_method_and_path() {
    let retry = "retry = { max-attempts = 2, max-backoff = '1ms', overrides = [
        { methods = ['POST'], path = '/orders/{id}/confirm', max-attempts = 4 },
        { path = '/reports/*', max-attempts = 1 },
    ] }";
    let cases = [
        (Method::POST, "orders/7/confirm?now", 4),
        (Method::POST, "orders/7/confirm/more", 1),
        (Method::POST, "orders/7", 1),
        (Method::GET, "orders/7/confirm", 2),
        (Method::GET, "reports/a/b", 1),
        (Method::GET, "reportsx", 2),
    ];
    for (method, path, expected) in cases {
        assert_eq!(attempts(503, retry, method.clone(), path).await, expected, "{method} {path}");
    }
}

#[tokio::test]
async fn a_streamed_body_is_sent_once() {
    let peer = Peer::answering(503, &[]).await;
    let call = client(&peer.url, "retry.max-attempts = 3")
        .put("")
        .unwrap()
        .body(reqwest::Body::wrap(String::from("streamed")));
    assert_eq!((call.send().await.unwrap().status().as_u16(), peer.calls().len()), (503, 1));
}

#[tokio::test]
async fn every_attempt_counts_in_hop_and_shows_in_the_tree() {
    let traced = |name| options().service(name).call_tree(true);
    let failing = serve(
        Router::new()
            .fallback(async || StatusCode::SERVICE_UNAVAILABLE)
            .layer(layer(traced("orders"))),
    )
    .await;
    let orders = client(&failing, "retry.max-backoff = '1ms'");
    let url = service(
        traced("gateway"),
        get(async move || orders.get("").unwrap().send().await.unwrap().status()),
    )
    .await;
    let response = Http::One.get(&url, &[("hop-trace", "1")]).await;
    assert_eq!(
        (response.one("hop").as_str(), response.one("server-timing").matches("orders 503").count()),
        ("4", 3)
    );
}

#[tokio::test]
async fn failures_to_connect_are_retried_and_keep_their_kind() {
    let (logs, _guard) = Logs::text("reqwest_retry=warn");
    let (_socket, down) = refusing();
    assert!(
        client(&down, "retry.max-backoff = '1ms'")
            .get("")
            .unwrap()
            .send()
            .await
            .unwrap_err()
            .is_connect()
    );
    assert_eq!(logs.containing("Retry attempt").len(), 2);
}

#[tokio::test]
async fn a_back_off_past_the_deadline_is_not_waited_for() {
    let (peer, context) = (Peer::answering(503, &[]).await, context_with(PATIENCE).await);
    let call = client(&peer.url, "retry = { min-backoff = '1h', jitter = false }").get("").unwrap();
    assert_eq!(
        (context.bind(call.send()).await.unwrap().status().as_u16(), peer.calls().len()),
        (503, 1)
    );
}

#[tokio::test]
async fn the_deadline_caps_the_users_own_retries() {
    let hour = Duration::from_secs(3600);
    let backoff = reqwest_retry::policies::ExponentialBackoff::builder()
        .retry_bounds(hour, hour)
        .jitter(reqwest_retry::Jitter::None);
    let retry =
        reqwest_retry::RetryTransientMiddleware::new_with_policy(backoff.build_with_max_retries(1));
    let (client, peer) =
        (Http::One.builder().with(retry).build().unwrap(), Peer::answering(503, &[]).await);
    let context: Context = context_with(Duration::from_millis(300)).await;
    assert!(context.bind(client.get(&peer.url).send()).await.unwrap_err().is_timeout());
}
