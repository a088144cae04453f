//! `retry.unsent`: any method is retried while nothing of the call can have been sent.

use std::{io, sync::Mutex, time::Duration};

use axum::{
    Router,
    http::StatusCode,
    routing::{get, post},
};
use futures_util::stream;
use hopline::{ClientBuilder, Context, NoRetry, Retry, config::Clients};
use hopline_integration_tests::*;
use reqwest_middleware::RequestBuilder;
use tokio::net::TcpSocket;

use crate::{
    faults::{BODY, hanging, resetting},
    support::*,
};

fn quick() -> Retry {
    Retry::new().min_backoff(Duration::from_millis(1))
}

fn unsent() -> Retry {
    quick().unsent(true)
}

fn retrying(retry: Retry) -> ClientBuilder {
    Http::One.builder().configure(|it| it.dns_resolver(NoNames)).retry(retry)
}

fn posting(client: ClientBuilder, url: &str) -> RequestBuilder {
    client.build().unwrap().post(url).body(BODY)
}

/// The outcome of each attempt.
async fn attempts_in(context: Context, call: RequestBuilder) -> Vec<String> {
    let (logs, _guard) = Logs::flat("info");
    drop(context.bind(call.send()).await);
    let lines = logs.objects(CALL, logs.containing(CALL).len()).await;
    lines.iter().map(|line| line["outcome"].as_str().unwrap().to_owned()).collect()
}

async fn attempts(call: RequestBuilder) -> Vec<String> {
    attempts_in(job(logging()), call).await
}

/// A context in which the socket starts to serve when the first attempt has ended.
fn starting_late(socket: TcpSocket, app: Router) -> Context {
    let waiting = Mutex::new(Some((socket, app)));
    job(logging().on_call_end(move |_| {
        if let Some((socket, app)) = waiting.lock().unwrap().take() {
            serve_on(socket.listen(8).unwrap(), app);
        }
    }))
}

#[tokio::test]
async fn a_post_arrives_whole_when_the_server_is_back() {
    let (socket, url) = refusing();
    let context = starting_late(socket, Router::new().route("/", post(async |body: String| body)));
    let answer = context.bind(posting(retrying(unsent()), &url).send()).await.unwrap();
    assert_eq!(answer.text().await.unwrap(), BODY);
}

#[tokio::test]
async fn each_way_of_making_no_connection_is_retried_if_asked() {
    let ((_socket, down), untrusted) = (refusing(), tls::serve(Router::new()).await);
    for url in [&down, &untrusted, "http://orders.invalid"] {
        assert_eq!(attempts(posting(retrying(unsent()), url)).await, ["unreachable"; 3], "{url}");
        assert_eq!(attempts(posting(retrying(quick()), url)).await, ["unreachable"], "{url}");
    }
    let impatient = retrying(unsent()).connect_timeout(Duration::from_millis(20));
    assert_eq!(attempts(posting(impatient, "http://slow.invalid")).await, ["timeout"; 3]);
}

#[tokio::test]
async fn a_time_out_while_connecting_is_retried_only_if_it_is_the_connect_time_out() {
    let (short, url) = (Duration::from_millis(20), "http://slow.invalid");
    let total_first = retrying(unsent()).timeout(short).connect_timeout(PATIENCE);
    assert_eq!(attempts(posting(total_first, url)).await, ["timeout"]);
    let connect_first = retrying(unsent()).timeout(PATIENCE).connect_timeout(short);
    assert_eq!(attempts(posting(connect_first, url)).await, ["timeout"; 3]);
}

#[tokio::test]
async fn a_post_that_may_have_been_sent_is_not_repeated() {
    let (_socket, down) = refusing();
    let busy = Peer::answering(503, &[]).await;
    let redirects = Peer::answering(307, &[("location", &down)]).await;
    let call = |url: &str| posting(retrying(unsent()), url);
    assert_eq!(attempts(call(&resetting().await)).await, ["error"]);
    assert_eq!(attempts(call(&busy.url)).await, ["ok"]);
    assert_eq!(attempts(call(&redirects.url)).await, ["ok", "unreachable"]);
    assert_eq!(
        attempts(call(&hanging().await).timeout(Duration::from_millis(200))).await,
        ["timeout"]
    );
    assert_eq!([busy.calls().len(), redirects.calls().len()], [1, 1]);
}

#[tokio::test]
async fn retries_stop_with_the_first_attempt_that_is_sent() {
    let (socket, url) = refusing();
    let app = Router::new().fallback(async || StatusCode::SERVICE_UNAVAILABLE);
    let call = posting(retrying(unsent().max_attempts(5)), &url);
    assert_eq!(attempts_in(starting_late(socket, app), call).await, ["unreachable", "ok"]);
}

#[tokio::test]
async fn a_streamed_body_has_one_attempt() {
    let (_socket, down) = refusing();
    let body = reqwest::Body::wrap_stream(stream::iter([io::Result::Ok(BODY)]));
    assert_eq!(attempts(posting(retrying(unsent()), &down).body(body)).await, ["unreachable"]);
}

#[tokio::test]
async fn a_call_with_no_retry_has_one_attempt() {
    let (_socket, down) = refusing();
    let call = posting(retrying(unsent()), &down).with_extension(NoRetry);
    assert_eq!(attempts(call).await, ["unreachable"]);
}

#[tokio::test]
async fn no_retry_waits_past_the_deadline() {
    let (_socket, down) = refusing();
    let slow = unsent().min_backoff(PATIENCE * 2).jitter(false);
    let context = job(logging()).with_deadline(PATIENCE);
    assert_eq!(attempts_in(context, posting(retrying(slow), &down)).await, ["unreachable"]);
}

#[tokio::test]
async fn the_budget_holds() {
    let (_socket, down) = refusing();
    let client = retrying(unsent().budget_percent(50).budget_min_per_second(0)).build().unwrap();
    for expected in [1, 2, 1, 2] {
        assert_eq!(attempts(client.post(&down)).await.len(), expected);
    }
}

#[tokio::test]
async fn the_guard_holds() {
    let cases: [(Pairs<'_>, _); 2] = [(&[], 3), (&[("hop-retried", "1")], 1)];
    for (sent, count) in cases {
        let ((logs, _guard), (_socket, down)) = (Logs::flat("info"), refusing());
        let handler = get(async move || {
            posting(retrying(unsent()), &down).send().await.unwrap_err();
            StatusCode::BAD_GATEWAY
        });
        let response =
            Http::One.get(&service(logging().retry_guard(true), handler).await, sent).await;
        assert_eq!(logs.containing(CALL).len(), count);
        if sent.is_empty() {
            assert_eq!(response.one("hop-retried"), "1");
        }
    }
}

#[tokio::test]
async fn an_override_inherits_it_or_sets_it() {
    let (_socket, down) = refusing();
    let on = unsent()
        .add_override(Retry::new().path("/off").unsent(false))
        .add_override(Retry::new().path("/more").max_attempts(4))
        .add_override(Retry::new().path("/reads").methods(["GET"]).max_attempts(5));
    let off = quick().add_override(Retry::new().path("/on").unsent(true));
    for (retry, path, count) in [
        (&on, "/off", 1),
        (&on, "/more", 4),
        (&on, "/reads", 3),
        (&off, "/on", 3),
        (&off, "/other", 1),
    ] {
        let call = posting(retrying(retry.clone()), &format!("{down}{path}"));
        assert_eq!(attempts(call).await.len(), count, "{path}");
    }
}

#[tokio::test]
async fn the_configuration_key_turns_it_on() {
    let (_socket, down) = refusing();
    for (on, count) in [(true, 3), (false, 1)] {
        let toml = format!("[orders]\nbase-url = '{down}'\nretry = {{ unsent = {on} }}");
        let clients = Clients::builder().base(Http::One.builder()).config(from_toml(&toml));
        let call = clients.build().unwrap().get("orders").unwrap().post("/").unwrap();
        assert_eq!(attempts(call).await.len(), count);
    }
}
