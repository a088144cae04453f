//! `send_with_ids` on a plain client. Each version of reqwest gives these tests its crate.

use std::{io, time::Duration};

use axum::{Router, body::Body, routing::get};
use futures_util::stream;
use hopline::{Context, Field, OptionsBuilder};
use hopline_integration_tests::*;
use serde_json::json;

use super::{RequestBuilderExt, builder, reqwest};
use crate::faults::hanging;

const CALL: &str = "hopline::call";
const ANSWER: Pairs<'_> = &[("hop", "4"), ("session-id", "theirs")];

fn client() -> reqwest::Client {
    builder().timeout(PATIENCE).build().unwrap()
}

fn job(options: OptionsBuilder, id: &str) -> Context {
    Context::with_request_id(&options.call_log(true).build().unwrap(), id).unwrap()
}

#[tokio::test]
async fn ids_go_out_and_come_back_and_the_call_has_a_line() {
    let ((logs, _guard), peer) = (Logs::flat("info"), Peer::answering(200, ANSWER).await);
    let callee = format!("{}/stock", peer.url);
    let relay = get(async move || client().get(callee).send_with_ids().await.unwrap().status());
    let url = service(options().call_log(true).field(Field::named("x-tenant")), relay).await;
    let sent = [("request-id", "r"), ("session-id", "s"), ("hop", "2"), ("x-tenant", "acme")];
    let response = Http::One.get(&url, &sent).await;
    assert_eq!(sent.map(|(name, _)| peer.last().one(name)), ["r", "s", "2", "acme"]);
    assert_eq!(["session-id", "hop"].map(|name| response.one(name)), ["theirs", "5"]);
    let line = logs.object(CALL).await;
    let shown = ["request_id", "path", "attempt", "status"].map(|key| &line[key]);
    assert_eq!(json!(shown), json!(["r", "/stock", 1, 200]));
}

#[tokio::test]
async fn the_context_is_the_one_that_polls_or_else_the_one_that_made_the_call() {
    let peer = Peer::silent().await;
    let call = || client().get(&peer.url).send_with_ids();
    let (maker, poller) = (job(options(), "maker"), job(options(), "poller"));

    call().await.unwrap();
    poller.bind(call()).await.unwrap();
    poller.bind(maker.in_scope(call)).await.unwrap();
    maker.in_scope(|| hopline::spawn(call())).await.unwrap().unwrap();
    maker.in_scope(|| tokio::spawn(call())).await.unwrap().unwrap();

    let ids: Vec<_> = peer.calls().iter().map(|call| call.all("request-id").concat()).collect();
    assert_eq!(ids, ["", "poller", "poller", "maker", "maker"]);
}

#[tokio::test]
async fn an_unlisted_host_gets_nothing_and_is_not_read() {
    let peer = Peer::answering(200, ANSWER).await;
    let context = job(options().destinations(["orders"]), "r").with_deadline(PATIENCE);
    context.bind(client().get(&peer.url).send_with_ids()).await.unwrap();
    assert!(peer.last().keys().all(|name| name == "accept" || name == "host"));
    assert!(context.hop() == 0 && context.session_id().is_none());
}

#[tokio::test]
async fn errors_are_reqwests_own() {
    let ((logs, _guard), (_socket, down)) = (Logs::flat("info"), refusing());
    let fail = async |url: &str| -> reqwest::Error {
        job(options(), "r").bind(client().get(url).send_with_ids()).await.unwrap_err()
    };
    assert!(fail("no URL").await.is_builder());
    assert!(fail(&down).await.is_connect());
    assert_eq!(logs.object(CALL).await["outcome"], "unreachable");
}

#[tokio::test]
async fn the_deadline_is_a_time_out_during_a_call_and_before_it() {
    let (logs, _guard) = Logs::flat("info");
    let (client, hangs, peer) = (client(), hanging().await, Peer::silent().await);
    let context = job(options(), "r").with_deadline(Duration::from_millis(200));
    for url in [&hangs, &peer.url] {
        let error = context.bind(client.get(url).send_with_ids()).await.unwrap_err();
        assert!(error.is_timeout() && !error.is_connect(), "{error:?}");
        assert_eq!(error.url(), Some(&reqwest::Url::parse(url).unwrap()));
    }
    assert!(peer.calls().is_empty());
    assert!(logs.objects(CALL, 2).await.iter().all(|line| line["outcome"] == "timeout"));
}

#[tokio::test]
async fn the_deadline_ends_a_body_that_stalls() {
    let stalls = async || Body::from_stream(stream::pending::<io::Result<String>>());
    let (client, url) = (client(), serve(Router::new().fallback(stalls)).await);
    let context = job(options(), "r").with_deadline(Duration::from_secs(2));
    let answer = context.bind(client.get(url).send_with_ids()).await.unwrap();
    let error = answer.text().await.unwrap_err();
    assert!(error.is_timeout() && format!("{error:?}").contains("DeadlineExceeded"), "{error:?}");
}
