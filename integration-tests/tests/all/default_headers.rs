//! Which of two values for one header a call gets.

use axum::{http::Extensions, routing::get};
use hopline::{
    ClientBuilder, Context, Field, PropagationMiddleware, opentelemetry_0_33::Telemetry,
};
use hopline_integration_tests::*;
use reqwest_middleware::{Middleware, Next};

use crate::{config::clients, spans::Exported};

const DEFAULTS: Pairs<'_> =
    &[("accept-language", "en"), ("session-id", "none"), ("baggage", "app=a"), ("x-key", "k")];

fn provided() -> ClientBuilder {
    Http::One.builder().default_headers(headers(DEFAULTS))
}

fn language() -> Field {
    Field::named("x-language").sent_as("accept-language")
}

fn job(field: Field) -> Context {
    Context::with_options(&options().field(field).build().unwrap())
}

#[tokio::test]
async fn the_context_wins_over_a_default_as_on_a_client_of_ones_own() {
    let own = Http::One.configure(reqwest::Client::builder()).default_headers(headers(DEFAULTS));
    let own = reqwest_middleware::ClientBuilder::new(own.build().unwrap());
    let _exported = Exported::start();
    for client in [own.with(PropagationMiddleware::new()).build(), provided().build().unwrap()] {
        let peer = Peer::silent().await;
        let first = Peer::answering(307, &[("location", &peer.url)]).await;
        let handler = get(async move || client.get(first.url).send().await.unwrap().status());
        let options = options().field(language()).opentelemetry_0_33(Telemetry::new());
        let url = service(options, handler).await;
        let received = || DEFAULTS.iter().map(|(name, _)| peer.last().one(name));

        Http::One.get(&url, &[("x-language", "de"), ("session-id", "s"), ("baggage", "b=1")]).await;
        assert_eq!(received().collect::<Vec<_>>(), ["de", "s", "b=1", "k"]);
        Http::One.get(&url, &[]).await;
        assert_eq!(received().collect::<Vec<_>>(), ["en", "none", "app=a", "k"]);
    }
}

#[tokio::test]
async fn a_header_on_the_call_wins_over_the_field_even_if_it_equals_the_default() {
    let (peer, context, defaults) = (Peer::silent().await, job(language()), headers(DEFAULTS));
    context.set_field("x-language", "de").unwrap();
    let client = Http::One.builder().default_headers(defaults.clone()).build().unwrap();
    context.bind(client.get(&peer.url).headers(defaults).send()).await.unwrap();
    assert_eq!(peer.last().one("accept-language"), "en");
}

#[tokio::test]
async fn the_echo_of_a_default_is_no_news() {
    let (peer, context) = (Peer::answering(200, DEFAULTS).await, job(language().returned()));
    context.bind(provided().build().unwrap().get(&peer.url).send()).await.unwrap();
    assert!(context.session_id().is_none() && context.field("x-language").is_none());
}

struct CopiesLanguage;

#[async_trait::async_trait]
impl Middleware for CopiesLanguage {
    async fn handle(
        &self,
        mut request: reqwest::Request,
        extensions: &mut Extensions,
        next: Next<'_>,
    ) -> reqwest_middleware::Result<reqwest::Response> {
        let language = request.headers()["accept-language"].clone();
        request.headers_mut().insert("x-seen", language);
        next.run(request, extensions).await
    }
}

#[tokio::test]
async fn middleware_sees_the_defaults() {
    let (peer, context) = (Peer::silent().await, job(language()));
    context.set_field("x-language", "de").unwrap();
    let client = provided().with(CopiesLanguage).build().unwrap();
    context.bind(client.get(&peer.url).send()).await.unwrap();
    assert_eq!(["x-seen", "accept-language"].map(|name| peer.last().one(name)), ["en", "de"]);
}

#[tokio::test]
async fn a_named_clients_user_agent_wins_however_either_is_set() {
    let base = || Http::One.builder();
    let as_header = "[clients.defaults]\ndefault-headers.user-agent = 'early'";
    for own in ["user-agent = 'named'", "default-headers.user-agent = 'named'"] {
        for (base, defaults) in [
            (base(), "[clients.defaults]\nuser-agent = 'early'"),
            (base(), as_header),
            (base().user_agent("early"), ""),
            (base().default_headers(headers(&[("user-agent", "early")])), ""),
            (base().configure(|reqwest| reqwest.user_agent("early")), ""),
        ] {
            let peer = Peer::silent().await;
            let toml = format!("{defaults}\n[clients.a]\nbase-url = '{}'\n{own}", peer.url);
            let clients = clients(&toml).base(base).build().unwrap();
            clients.get("a").unwrap().get("").unwrap().send().await.unwrap();
            assert_eq!(peer.last().one("user-agent"), "named", "{toml}");
        }
    }
}
