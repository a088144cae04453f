//! The configuration file of each release, which has to keep its meaning.

use ::config::FileFormat;
use hopline::{Context, config::Clients};
use hopline_integration_tests::*;

use crate::config::{parse, start_up};

/// The first format version. It has to keep opening, unchanged.
const EVERY_KEY: &str = include_str!("../../config-v1.toml");

#[tokio::test]
async fn every_key_takes_effect() {
    let settings = parse(EVERY_KEY, FileFormat::Toml).unwrap();
    Clients::builder()
        .base(Http::One.builder())
        .config(settings.clients)
        .build()
        .unwrap()
        .get("orders")
        .unwrap();

    let peer = Peer::answering(200, &[("x-request-id", "answered"), ("x-flag-a", "1")]).await;
    let url = Http::One.relay(settings.propagation.builder(), &[&peer.url]).await;
    let response = Http::One
        .get(&url, &[("x-tenant", "acme"), ("hop-trace", "1"), ("x-session-id", "s")])
        .await;
    assert_eq!(
        ["x-tenant", "accept-language", "hop-depth", "x-session-id"]
            .map(|name| peer.last().one(name)),
        ["acme", "en", "1", "s"]
    );
    assert!(peer.last().lacks("x-request-id") && !peer.last().lacks("hop-timeout-ms"));
    assert_eq!([response.one("x-request-id"), response.one("x-flag-a")], ["answered", "1"]);
    assert!(response.lacks("x-hop") && response.one("server-timing").contains("gateway 200"));

    let too_long = "x".repeat(129);
    for refused in [&[][..], &[("x-tenant", "a"), ("x-request-id", &too_long)]] {
        assert_eq!(Http::One.get(&url, refused).await.status(), 400);
    }
}

#[tokio::test]
async fn the_second_format_version_keeps_its_meaning() {
    let (logs, _guard) = Logs::flat("info");
    let file = include_str!("../../config-v2.toml");
    start_up(file).unwrap().get("orders").unwrap();

    let peer = Peer::silent().await;
    let options = parse(file, FileFormat::Toml).unwrap().propagation.builder();
    let url = Http::One.relay(options, &[&peer.url]).await;
    let sent = [("x-tenant", "acme"), ("cf-ray", "r"), ("session-id", "s"), ("x-plan", "p")];
    let response = Http::One.get(&url, &sent).await;
    let names = ["x-request-id", "request-id", "x-session-id", "accept-language", "x-plan"];
    assert_eq!(names.map(|name| peer.last().all(name).concat()), ["r", "r", "s", "en", ""]);
    assert!(peer.last().one("hop-timeout-ms").parse::<u32>().unwrap() > 20_000);
    assert!(response.lacks("x-hop") && response.lacks("hop"));

    let refused = Http::One.get(&format!("{url}/health"), &[]).await;
    assert_eq!(refused.one("content-type"), "application/problem+json");
    logs.objects(r#""x_tenant":"acme""#, 2).await;
    assert_eq!(logs.containing("hopline::access").len(), 1);
}

#[tokio::test]
async fn the_third_format_version_keeps_its_meaning() {
    let (logs, _guard) = Logs::flat("info");
    let file = include_str!("../../config-v3.toml");
    let peer = Peer::silent().await;
    let options = parse(file, FileFormat::Toml).unwrap().propagation.builder();
    let url = Http::One.relay(options, &[&format!("{}/hooks/SECRET", peer.url)]).await;
    Http::One.get(&url, &[("x-tenant", "acme"), ("cf-ray", "r"), ("user-agent", "curl")]).await;
    assert_eq!(logs.object("hopline::call").await["path"], "/hooks/*");
    assert_eq!(logs.object("hopline::access").await["user_agent"], "curl");

    // Under `unsent`, a POST that finds nobody listening is tried three times.
    let (_socket, nobody) = refusing();
    let clients = start_up(&file.replace("http://127.0.0.1:8081", &nobody)).unwrap();
    let call = clients.get("orders").unwrap().post("/unsent").unwrap();
    let job = Context::with_options(&hopline::Options::builder().call_log(true).build().unwrap());
    job.bind(call.send()).await.unwrap_err();
    logs.objects("/v1/unsent", 3).await;
}

#[tokio::test]
async fn the_fourth_format_version_keeps_its_meaning() {
    let (logs, _guard) = Logs::flat("info");
    let file = include_str!("../../config-v4.toml");
    start_up(file).unwrap().get("orders").unwrap();

    let peer = Peer::silent().await;
    let options = parse(file, FileFormat::Toml).unwrap().propagation.builder();
    let url = Http::One.relay(options, &[&peer.url]).await;
    Http::One.get(&url, &[("x-tenant", "acme")]).await;
    assert_eq!(logs.object("hopline::call").await["call_id"], peer.last().one("hop-call"));
}
