//! `PropagationMiddleware` on a client of the application's own. Each version of reqwest gives
//! these tests its crates.

#[path = "../shared/exported.rs"]
mod exported;

use std::{io, time::Duration};

use ::{opentelemetry, opentelemetry_sdk, tracing_opentelemetry};
use axum::{Router, body::Body, http::StatusCode, routing::get};
use futures_util::{StreamExt, stream};
use hopline::{Context, Field, NoPropagation, OptionsBuilder, opentelemetry_0_33::Telemetry};
use hopline_integration_tests::*;
use opentelemetry::trace::{SpanKind, Status};
use reqwest_middleware::{ClientBuilder, ClientWithMiddleware};
use reqwest_retry::{RetryTransientMiddleware, policies::ExponentialBackoff};
use serde_json::json;

use super::{PropagationMiddleware, builder, reqwest, reqwest_middleware, reqwest_retry};
use crate::faults::{BODY, hanging, resetting};
use exported::{Exported, PARENT, TRACE, assert_attributes};

const CALL: &str = "hopline::call";
const ANSWER: Pairs<'_> = &[("hop", "4"), ("session-id", "theirs")];

fn bare() -> ClientBuilder {
    ClientBuilder::new(builder().timeout(PATIENCE).build().unwrap())
}

fn client() -> ClientWithMiddleware {
    bare().with(PropagationMiddleware::new()).build()
}

fn job(options: OptionsBuilder) -> Context {
    Context::with_options(&options.call_log(true).id_generator(|| "r".into()).build().unwrap())
}

async fn relay(options: OptionsBuilder, client: ClientWithMiddleware, url: &str) -> String {
    let url = url.to_owned();
    service(options, get(async move || client.get(url).send().await.unwrap().status())).await
}

#[tokio::test]
async fn ids_go_out_and_come_back() {
    let peer = Peer::answering(200, ANSWER).await;
    let url = relay(options().field(Field::named("x-tenant")), client(), &peer.url).await;
    let sent = [("request-id", "r"), ("session-id", "s"), ("hop", "2"), ("x-tenant", "acme")];
    let response = Http::One.get(&url, &sent).await;
    assert_eq!(sent.map(|(name, _)| peer.last().one(name)), ["r", "s", "2", "acme"]);
    assert_eq!(
        ["request-id", "session-id", "hop"].map(|name| response.one(name)),
        ["r", "theirs", "5"]
    );
}

#[tokio::test]
async fn a_call_needs_a_context_and_a_given_one_wins() {
    let peer = Peer::silent().await;
    client().get(&peer.url).send().await.unwrap();
    assert!(peer.last().lacks("request-id") && peer.last().lacks("hop"));
    let call = client().get(&peer.url).with_extension(job(options()));
    Context::new().bind(call.send()).await.unwrap();
    assert_eq!(peer.last().one("request-id"), "r");
}

#[tokio::test]
async fn an_unlisted_host_and_an_opt_out_get_nothing_and_are_not_read() {
    let (logs, _guard) = Logs::flat("info");
    let (listed, unlisted) =
        (Peer::answering(200, ANSWER).await, Peer::answering(200, ANSWER).await);
    let context = job(options().destinations([&listed.url])).with_deadline(PATIENCE);
    let opted_out = client().get(format!("{}/SECRET", listed.url)).with_extension(NoPropagation);
    context.bind(opted_out.send()).await.unwrap();
    context.bind(client().get(format!("{}/SECRET", unlisted.url)).send()).await.unwrap();
    for call in [listed.last(), unlisted.last()] {
        assert!(call.keys().all(|name| name == "accept" || name == "host"), "{call:?}");
    }
    assert!(context.hop() == 0 && context.session_id().is_none());
    assert!(logs.objects(CALL, 2).await.iter().all(|line| line.get("path").is_none()));

    context.bind(client().get(&listed.url).send()).await.unwrap();
    assert_eq!((&*listed.last().one("request-id"), context.hop()), ("r", 4));
}

#[tokio::test]
async fn reqwests_own_redirect_off_the_list_is_warned_of_and_not_read() {
    let (logs, _guard) = Logs::flat("warn");
    let unlisted = Peer::answering(200, ANSWER).await;
    let listed = Peer::answering(307, &[("location", &unlisted.url)]).await;
    let context = job(options().destinations([&listed.url]));
    context.bind(client().get(&listed.url).send()).await.unwrap();
    assert_eq!((unlisted.calls().len(), context.hop()), (1, 0));
    logs.only("reqwest followed a redirect");
}

#[tokio::test]
async fn the_callee_is_told_the_time_left_and_its_answer_is_unchanged() {
    let peer = Peer::new(|_, _| (StatusCode::CREATED, [("x-own", "1")], "made")).await;
    let (context, url) = (job(options()).with_deadline(PATIENCE), format!("{}/a?b", peer.url));
    let answer = context.bind(client().get(&url).send()).await.unwrap();
    let told: u128 = peer.last().one("hop-timeout-ms").parse().unwrap();
    assert!((1..=PATIENCE.as_millis()).contains(&told));
    assert_eq!((answer.status().as_u16(), answer.url().as_str()), (201, &*url));
    assert_eq!((&*answer.headers().one("x-own"), answer.content_length()), ("1", Some(4)));
    assert_eq!(answer.text().await.unwrap(), "made");
}

#[tokio::test]
async fn the_deadline_ends_a_call_before_its_headers_and_stops_the_next() {
    let (logs, _guard) = Logs::flat("info");
    let (client, hangs, peer) = (client(), hanging().await, Peer::silent().await);
    let context = job(options()).with_deadline(Duration::from_millis(200));
    for url in [&hangs, &peer.url] {
        let error = context.bind(client.get(url).send()).await.unwrap_err();
        assert!(error.is_timeout() && !error.is_connect(), "{error:?}");
        assert_eq!(error.url(), Some(&reqwest::Url::parse(url).unwrap()));
    }
    assert!(peer.calls().is_empty());
    for line in logs.objects(CALL, 2).await {
        assert_eq!(
            json!([line["outcome"], line["error"]]),
            json!(["timeout", "the request's deadline passed before the call was answered"])
        );
    }
}

#[tokio::test]
async fn the_deadline_ends_a_body_that_stalls() {
    let (logs, _guard) = Logs::flat("info");
    let stalls =
        async || Body::from_stream(stream::iter([io::Result::Ok("a")]).chain(stream::pending()));
    let (client, url) = (client(), serve(Router::new().fallback(stalls)).await);
    let context = job(options()).with_deadline(Duration::from_secs(2));
    let mut answer = context.bind(client.get(url).send()).await.unwrap();
    assert_eq!(answer.chunk().await.unwrap().unwrap(), "a");
    let error = answer.chunk().await.unwrap_err();
    assert!(error.is_timeout() && format!("{error:?}").contains("DeadlineExceeded"), "{error:?}");
    assert_eq!(logs.object(CALL).await["outcome"], "ok");
}

#[tokio::test]
async fn a_failed_calls_line_has_the_cause_and_no_url() {
    let (_socket, down) = refusing();
    let cases = [
        (down, PATIENCE, "unreachable", "refused"),
        (resetting().await, PATIENCE, "error", "reset"),
        (hanging().await, Duration::from_millis(100), "timeout", "timed out"),
    ];
    for (url, timeout, outcome, cause) in cases {
        let (logs, _guard) = Logs::flat("info");
        let call = client().post(format!("{url}/orders?key=SECRET")).body(BODY).timeout(timeout);
        job(options()).bind(call.send()).await.unwrap_err();
        let line = logs.object(CALL).await;
        assert_eq!(
            json!([line["level"], line["method"], line["path"], line["outcome"]]),
            json!(["WARN", "POST", "/orders", outcome])
        );
        let error = line["error"].as_str().unwrap();
        assert!(
            error.contains(cause) && !error.contains('/') && !error.contains("SECRET"),
            "{error}"
        );
    }
}

#[tokio::test]
async fn a_call_has_one_span_and_one_line_even_if_the_middleware_stands_twice() {
    let twice = bare().with(PropagationMiddleware::new()).with(PropagationMiddleware::new());
    for client in [client(), twice.build()] {
        let exported = Exported::with_lines("info", |logs| hopline::logs::json().with_writer(logs));
        let peer = Peer::answering(404, ANSWER).await;
        let options = options().call_log(true).opentelemetry_0_33(Telemetry::new());
        let url = relay(options, client, &format!("{}/a?key=SECRET", peer.url)).await;
        let response = Http::One.get(&url, &[("traceparent", PARENT), ("request-id", "r")]).await;
        assert_eq!([peer.last().one("request-id"), response.one("hop")], ["r", "5"]);

        let [server, call] = &exported.spans(2).await[..] else { unreachable!() };
        let id = call.span_context.span_id();
        assert_eq!((&call.span_kind, &call.status), (&SpanKind::Client, &Status::error("")));
        assert_eq!(call.parent_span_id, server.span_context.span_id());
        assert_eq!(peer.last().one("traceparent"), format!("00-{TRACE}-{id}-01"));
        assert_attributes(call, &[("url.full", &format!("{}/a?key=REDACTED", peer.url))]);
        let line = exported.logs.object(CALL).await;
        assert_eq!(json!([line["status"], line["span_id"]]), json!([404, id.to_string()]));
    }
}

#[tokio::test]
async fn each_attempt_beneath_a_retry_middleware_is_counted() {
    let (logs, _guard) = Logs::flat("info");
    let peer =
        Peer::new(
            |earlier, _| if earlier < 2 { StatusCode::SERVICE_UNAVAILABLE } else { StatusCode::OK },
        )
        .await;
    let wait = Duration::from_millis(1);
    let policy = ExponentialBackoff::builder().retry_bounds(wait, wait).build_with_max_retries(3);
    let client = bare()
        .with(RetryTransientMiddleware::new_with_policy(policy))
        .with(PropagationMiddleware::new())
        .build();
    for _ in 0..2 {
        job(options()).bind(client.get(&peer.url).send()).await.unwrap();
    }
    let lines = logs.objects(CALL, 4).await;
    let attempts: Vec<_> = lines.iter().map(|line| [&line["attempt"], &line["status"]]).collect();
    assert_eq!(json!(attempts), json!([[1, 503], [2, 503], [3, 200], [1, 200]]));
    assert!(peer.calls().iter().all(|call| call.one("request-id") == "r"));
}
