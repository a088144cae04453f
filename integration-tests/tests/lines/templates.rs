//! `path_templates`, and the paths of calls that get no ids.

use axum::{Router, http::Request, routing::get};
use hopline::{ClientLayer, NoPropagation, OptionsBuilder, config::PropagationConfig};
use hopline_integration_tests::*;
use hyper_util::{client::legacy::Client, rt::TokioExecutor};
use opentelemetry::trace::SpanKind;
use opentelemetry_sdk::trace::SpanData;
use serde_json::json;
use tonic_health::pb::HealthCheckRequest;
use tower::{Layer, ServiceExt};

use crate::{
    exported::{Exported, assert_attributes},
    support::*,
};

fn templated() -> OptionsBuilder {
    reporting(options().path_templates(["/invite/{code}", "/hooks/*"]))
}

/// This many spans, once it is clear that neither they nor any line has the secret.
async fn clean_spans(exported: &Exported, count: usize) -> Vec<SpanData> {
    let spans = exported.spans(count).await;
    assert!(!format!("{spans:?}").contains("SECRET"), "{spans:#?}");
    assert_eq!(exported.logs.containing("SECRET"), [""; 0]);
    spans
}

#[tokio::test]
async fn a_request_and_its_call_show_their_templates() {
    let config: PropagationConfig = from_toml("path-templates = ['/invite/{code}', '/hooks/*']");
    for options in [templated(), reporting(config.builder())] {
        let exported = lines_and_spans();
        let peer = Peer::new(|_, request| request.uri().to_string()).await;
        let hook = format!("{}/hooks/1/SECRET?key=SECRET", peer.url);
        let handler = get(async move || {
            Http::One.client().get(hook).send().await.unwrap().text().await.unwrap()
        });
        let url = serve(Router::new().route("/invite/{id}", handler).layer(layer(options))).await;
        let response = Http::One.get(&format!("{url}/invite/SECRET"), &[]).await;
        assert_eq!(response.text().await.unwrap(), "/hooks/1/SECRET?key=SECRET");

        let [server, call] = &clean_spans(&exported, 2).await[..] else { unreachable!() };
        assert_eq!([&*server.name, &*call.name], ["GET /invite/{id}", "GET /hooks/*"]);
        assert_attributes(server, &[("url.path", "/invite/{code}")]);
        let full = format!("{}/hooks/*?key=REDACTED", peer.url);
        assert_attributes(call, &[("url.full", &full), ("url.template", "/hooks/*")]);
        assert_has(
            &exported.logs.object(ACCESS).await,
            json!({"path": "/invite/{code}", "route": "/invite/{id}"}),
        );
        assert_eq!(exported.logs.object(CALL).await["path"], "/hooks/*");
    }
}

#[tokio::test]
async fn the_first_match_counts_and_other_paths_stay() {
    let cases = [
        ("/invite/a/", "/invite/{code}"),
        ("/invite/a%2Fb?c", "/invite/{code}"),
        ("/invite/a/b", "/invite/*"),
        ("/invite", "/invite"),
        ("/invited/a", "/invited/a"),
    ];
    for (path, shown) in cases {
        let (logs, _guard) = Logs::flat("info");
        let options = logging().path_templates(["/invite/{code}", "/invite/*"]);
        let url = serve(Router::new().layer(layer(options.clone()))).await;
        job(options).bind(Http::One.client().get(url + path).send()).await.unwrap();
        for target in [ACCESS, CALL] {
            assert_has(&logs.object(target).await, json!({"path": shown, "status": 404}));
        }
    }
}

#[tokio::test]
async fn a_refusal_in_a_nested_router_shows_the_template_of_the_whole_path() {
    let exported = lines_and_spans();
    let inner =
        Router::new().route("/{code}", get(async || ())).layer(layer(templated().strict(true)));
    let url = serve(Router::new().nest("/invite", inner)).await;
    Http::One.get(&format!("{url}/invite/SECRET"), &[("hop", "x")]).await;
    assert_attributes(&clean_spans(&exported, 1).await[0], &[("url.path", "/invite/{code}")]);
    assert_has(
        &exported.logs.object(ACCESS).await,
        json!({"path": "/invite/{code}", "outcome": "refused"}),
    );
}

#[tokio::test]
async fn a_call_without_ids_shows_a_path_only_through_a_template() {
    for way in ["unlisted", "opted out", "not propagating", "redirected", "hyper"] {
        for (path, shown) in [("/other/SECRET?SECRET=1", None), ("/hooks/SECRET", Some("/hooks/*"))]
        {
            let (exported, peer) = (lines_and_spans(), Peer::silent().await);
            let url = format!("{}{path}", peer.url);
            let own = Peer::answering(307, &[("location", &url)]).await;
            let is_listed = matches!(way, "opted out" | "not propagating");
            let options = templated().destinations([if is_listed { &peer.url } else { &own.url }]);
            let client = Http::One.builder().propagate(way != "not propagating").build().unwrap();
            let call = async {
                match way {
                    "opted out" => client
                        .get(&url)
                        .with_extension(NoPropagation)
                        .send()
                        .await
                        .unwrap()
                        .status(),
                    "redirected" => client.get(&own.url).send().await.unwrap().status(),
                    "hyper" => {
                        let hyper = Client::builder(TokioExecutor::new()).build_http();
                        let request = Request::get(&url).body(String::new()).unwrap();
                        ClientLayer::new().layer(hyper).oneshot(request).await.unwrap().status()
                    }
                    _ => client.get(&url).send().await.unwrap().status(),
                }
            };
            assert_eq!(job(options).bind(call).await, 200);
            assert!(peer.last().lacks("request-id"), "{way}");

            let calls = own.calls().len() + 1;
            let span = &clean_spans(&exported, calls + 1).await[calls];
            let template = shown.unwrap_or_default();
            assert_eq!(span.name, format!("GET {template}").trim_end(), "{way}");
            assert_attributes(
                span,
                &[("url.full", &format!("{}{template}", peer.url)), ("url.template", template)],
            );
            let lines = exported.logs.objects(CALL, calls).await;
            assert_has(&lines[calls - 1], json!({"path": shown, "host": "127.0.0.1"}));
        }
    }
}

#[tokio::test]
async fn a_template_stands_for_a_grpc_method() {
    for (template, name) in
        [("/grpc.health.v1.Health/Check", "grpc.health.v1.Health/Check"), ("/*", "grpc")]
    {
        let (exported, options) =
            (lines_and_spans(), reporting(options().path_templates([template])));
        let mut client = grpc_client(&grpc_server(options.clone()).await);
        job(options).bind(client.check(HealthCheckRequest::default())).await.unwrap();
        let spans = exported.spans(3).await;
        assert_eq!([&*spans[1].name, &*spans[2].name], [name; 2]);
        assert_eq!(format!("{spans:?}").contains("Check"), template != "/*");
        for target in [ACCESS, CALL] {
            assert_has(
                &exported.logs.object(target).await,
                json!({"path": template, "grpc_status": "OK"}),
            );
        }
    }
}

#[tokio::test]
async fn a_grpc_call_without_ids_does_not_show_its_method() {
    let exported = lines_and_spans();
    let mut client = grpc_client(&Peer::answering(200, &[("grpc-status", "5")]).await.url);
    let call = client.check(HealthCheckRequest::default());
    job(templated().destinations(["orders"])).bind(call).await.unwrap_err();
    let span = &exported.spans(2).await[1];
    assert_eq!((&*span.name, &span.span_kind), ("grpc", &SpanKind::Client));
    assert!(!format!("{span:?}").contains("Check"));
    assert_has(&exported.logs.object(CALL).await, json!({"path": null}));
}
