//! What is reported of a call, and what it carries.

use axum::{
    http::{Extensions, Request},
    routing::{MethodRouter, get},
};
use hopline::{ClientLayer, Context, PropagationMiddleware};
use hopline_integration_tests::*;
use hyper_util::{client::legacy::Client, rt::TokioExecutor};
use opentelemetry::{KeyValue, baggage::BaggageExt, context::FutureExt};
use reqwest_middleware::{ClientBuilder, Middleware, Next};
use tonic::transport::Endpoint;
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};
use tower::{ServiceBuilder, ServiceExt};

use crate::support::*;

/// A callee that counts three visits, and has no span or line in this process.
async fn callee() -> Peer {
    let pairs = [("hop", "3"), ("content-type", "application/grpc"), ("grpc-status", "5")];
    Peer::answering(200, &pairs).await
}

async fn assert_makes_one_call(handler: MethodRouter) {
    let exported = Exported::start();
    let url = service(reporting().call_tree(true), handler).await;
    let response = Http::One.get(&url, &[("hop-trace", "1")]).await;
    let tree = response.all("server-timing").join(", ");
    let entries: Vec<_> = tree.split(", ").filter_map(|entry| entry.split(';').next()).collect();
    assert_eq!(entries, ["hop.1", "hop.1.1"]);
    assert_eq!(response.one("hop"), "4");
    assert_eq!(exported.logs.object(CALL).await["attempt"], 1);
    let [server, call] = &exported.spans(2).await[..] else { unreachable!() };
    assert_eq!(call.parent_span_id, server.span_context.span_id());
}

#[tokio::test]
async fn the_middleware_twice_reports_one_call() {
    let own = ClientBuilder::new(Http::One.caller()).with(PropagationMiddleware::new());
    let own = own.with(PropagationMiddleware::new()).build();
    let provided = Http::One.builder().with(PropagationMiddleware::new()).build().unwrap();
    for client in [own, provided] {
        let url = callee().await.url;
        assert_makes_one_call(get(async move || client.get(url).send().await.unwrap().status()))
            .await;
    }
}

/// Hands a copy of the extensions on, as one that hedges must. It may first make a call of its own.
struct Between(Option<String>);

#[async_trait::async_trait]
impl Middleware for Between {
    async fn handle(
        &self,
        request: reqwest::Request,
        extensions: &mut Extensions,
        next: Next<'_>,
    ) -> reqwest_middleware::Result<reqwest::Response> {
        if let Some(url) = &self.0 {
            let own = ClientBuilder::new(Http::One.caller()).with(PropagationMiddleware::new());
            own.build().get(url).send().await?;
        }
        next.run(request, &mut extensions.clone()).await
    }
}

fn around(between: Between) -> hopline::Client {
    let first = ClientBuilder::new(Http::One.caller()).with(PropagationMiddleware::new());
    first.with(between).with(PropagationMiddleware::new()).build()
}

#[tokio::test]
async fn a_copy_of_the_extensions_between_the_two_makes_no_second_call() {
    let (client, url) = (around(Between(None)), callee().await.url);
    assert_makes_one_call(get(async move || client.get(url).send().await.unwrap().status())).await;
}

#[tokio::test]
async fn a_call_that_a_middleware_between_the_two_makes_is_one_of_its_own() {
    let ((logs, _guard), tokens, peer) = (Logs::flat("info"), callee().await, callee().await);
    let context = job(options().call_log(true));
    context.bind(around(Between(Some(tokens.url.clone()))).get(&peer.url).send()).await.unwrap();
    assert_eq!(tokens.last().one("request-id"), peer.last().one("request-id"));
    assert_eq!((logs.containing(CALL).len(), context.hop()), (2, 6));
}

#[tokio::test]
async fn the_client_layer_twice_reports_one_call() {
    let twice = ServiceBuilder::new().layer(ClientLayer::new()).layer(ClientLayer::new());
    let client = twice.service(Client::builder(TokioExecutor::new()).build_http::<String>());
    let request = Request::get(callee().await.url).body(String::new()).unwrap();
    assert_makes_one_call(get(async move || client.oneshot(request).await.unwrap().status())).await;
}

#[tokio::test]
async fn the_grpc_layer_twice_reports_one_call() {
    let (endpoint, once) =
        (Endpoint::try_from(callee().await.url).unwrap(), hopline::grpc::ClientLayer::new());
    let channel = ServiceBuilder::new().layer(&once).layer(&once).service(endpoint.connect_lazy());
    let mut client = HealthClient::with_origin(channel, endpoint.uri().clone());
    let calls = async move || _ = client.check(HealthCheckRequest::default()).await.unwrap_err();
    assert_makes_one_call(get(calls)).await;
}

#[tokio::test]
async fn calls_that_share_extensions_are_each_a_first_attempt() {
    let own = ClientBuilder::new(Http::One.caller()).with(PropagationMiddleware::new()).build();
    for client in [own, Http::One.client()] {
        let ((logs, _guard), peer) = (Logs::flat("info"), Peer::silent().await);
        let (job, mut extensions) = (job(options().call_log(true)), Extensions::new());
        for _ in 0..3 {
            let request = client.get(&peer.url).build().unwrap();
            job.bind(client.execute_with_extensions(request, &mut extensions)).await.unwrap();
        }
        let lines = logs.objects(CALL, 3).await;
        assert!(lines.iter().all(|line| line["attempt"] == 1), "{lines:?}");
    }
}

#[tokio::test]
async fn a_call_is_a_further_attempt_only_after_an_answer_that_asks_for_one() {
    let client = ClientBuilder::new(Http::One.caller()).with(PropagationMiddleware::new()).build();
    for (status, second) in [(400, 1), (404, 1), (401, 2), (408, 2), (429, 2), (503, 2)] {
        let ((logs, _guard), peer) = (Logs::flat("info"), Peer::answering(status, &[]).await);
        let (job, mut extensions) = (job(options().call_log(true)), Extensions::new());
        for _ in 0..2 {
            let request = client.get(&peer.url).build().unwrap();
            job.bind(client.execute_with_extensions(request, &mut extensions)).await.unwrap();
        }
        assert_eq!(logs.objects(CALL, 2).await[1]["attempt"], second, "{status}");
    }
}

#[tokio::test]
async fn a_call_for_a_token_between_two_attempts_leaves_their_count_alone() {
    let ((logs, _guard), peer) = (Logs::flat("info"), Peer::answering(401, &[]).await);
    let own = ClientBuilder::new(Http::One.caller()).with(PropagationMiddleware::new()).build();
    let for_tokens = hopline::ClientBuilder::new().retry(hopline::Retry::new()).build().unwrap();
    let (job, mut extensions) = (job(options().call_log(true)), Extensions::new());
    for client in [&own, &for_tokens, &own] {
        let request = client.get(&peer.url).build().unwrap();
        job.bind(client.execute_with_extensions(request, &mut extensions)).await.unwrap();
    }
    let lines = logs.objects(CALL, 3).await;
    assert_eq!(lines.iter().map(|line| &line["attempt"]).collect::<Vec<_>>(), [1, 1, 2]);
}

#[tokio::test]
async fn attached_baggage_wins_over_what_was_set_inside_its_scope() {
    let (_exported, peer) = (Exported::start(), Peer::silent().await);
    let (client, url) = (Http::One.client(), peer.url.clone());
    let handler = get(async move |context: Context| {
        context.set_baggage("plan", "free").unwrap();
        let gold = opentelemetry::Context::current_with_baggage([KeyValue::new("plan", "gold")]);
        client.get(&url).send().with_context(gold).await.unwrap();
        client.get(&url).send().await.unwrap();
    });
    Http::One.get(&service(reporting(), handler).await, &[]).await;
    let sent: Vec<_> = peer.calls().iter().map(|call| call.one("baggage")).collect();
    assert_eq!(sent, ["plan=gold", "plan=free"]);
}
