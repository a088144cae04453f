//! `error` on a call line, for real failures under each client.

use std::{future::ready, net::SocketAddr, time::Duration, vec};

use axum::{Router, http::Request, routing::get};
use hopline::{ClientLayer, grpc};
use hopline_integration_tests::*;
use hyper_rustls::HttpsConnectorBuilder;
use hyper_util::{
    client::legacy::{Client, connect::HttpConnector},
    rt::TokioExecutor,
};
use opentelemetry::trace::Status;
use serde_json::json;
use tokio_rustls::rustls::{ClientConfig, RootCertStore, crypto::aws_lc_rs};
use tonic::transport::Endpoint;
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};
use tower::{Layer, ServiceExt, service_fn};

use crate::{
    faults::{BODY, hanging, resetting},
    support::*,
};

#[derive(Debug, Clone, Copy)]
enum Caller {
    Reqwest,
    Hyper,
    Tonic,
}

impl Caller {
    /// Makes a call that must fail. It trusts no certificate, and resolves no name.
    async fn fail(self, origin: &str) {
        let resolver = service_fn(|_| ready(Err::<vec::IntoIter<SocketAddr>, _>(unknown_name())));
        let mut tcp = HttpConnector::new_with_resolver(resolver);
        tcp.enforce_http(false);
        let tls = ClientConfig::builder_with_provider(aws_lc_rs::default_provider().into())
            .with_safe_default_protocol_versions()
            .unwrap()
            .with_root_certificates(RootCertStore::empty())
            .with_no_client_auth();
        let connector = HttpsConnectorBuilder::new()
            .with_tls_config(tls)
            .https_or_http()
            .enable_all_versions()
            .wrap_connector(tcp);
        let url = format!("{origin}/orders/SECRET?key=SECRET");
        match self {
            Self::Reqwest => {
                let client = Http::One.builder().configure(|it| it.dns_resolver(NoNames));
                client.build().unwrap().post(url).body(BODY).send().await.unwrap_err();
            }
            Self::Hyper => {
                let client = Client::builder(TokioExecutor::new()).build(connector);
                let request = Request::post(url).body(BODY.to_owned()).unwrap();
                ClientLayer::new().layer(client).oneshot(request).await.unwrap_err();
            }
            Self::Tonic => {
                let endpoint = Endpoint::try_from(origin.to_owned()).unwrap();
                let channel =
                    grpc::ClientLayer::new().layer(endpoint.connect_with_connector_lazy(connector));
                let mut client = HealthClient::with_origin(channel, endpoint.uri().clone());
                client.check(HealthCheckRequest { service: BODY.into() }).await.unwrap_err();
            }
        }
    }
}

async fn tells_four_failures_apart(caller: Caller, outcomes: [&str; 4]) {
    let (_socket, down) = refusing();
    let origins =
        [down, "http://orders.invalid".into(), tls::serve(Router::new()).await, resetting().await];
    let causes = ["refused", "dns error", "certificate", "reset"];
    for ((origin, cause), outcome) in origins.iter().zip(causes).zip(outcomes) {
        let (logs, _guard) = Logs::flat("info");
        job(logging()).bind(caller.fail(origin)).await;
        let line = logs.object(CALL).await;
        let error = line["error"].as_str().unwrap();
        assert_has(&line, json!({"level": "WARN", "outcome": outcome, "status": null}));
        assert!(causes.iter().all(|it| error.contains(it) == (*it == cause)), "{error}");
        assert!(["/", "SECRET", "key", "Health"].iter().all(|it| !error.contains(it)), "{error}");
    }
}

#[tokio::test]
async fn under_reqwest() {
    tells_four_failures_apart(
        Caller::Reqwest,
        ["unreachable", "unreachable", "unreachable", "error"],
    )
    .await;
}

#[tokio::test]
async fn under_hyper() {
    tells_four_failures_apart(Caller::Hyper, ["unreachable", "error", "error", "error"]).await;
}

#[tokio::test]
async fn under_tonic() {
    tells_four_failures_apart(Caller::Tonic, ["unreachable", "error", "error", "error"]).await;
}

#[tokio::test]
async fn the_deadline_has_one_text_during_a_call_and_before_it() {
    let url = hanging().await;
    for caller in [Caller::Reqwest, Caller::Hyper, Caller::Tonic] {
        let (logs, _guard) = Logs::flat("info");
        let context = job(logging()).with_deadline(Duration::from_millis(200));
        for _during_and_before in 0..2 {
            context.bind(caller.fail(&url)).await;
        }
        for line in logs.objects(CALL, 2).await {
            assert_has(
                &line,
                json!({"outcome": "timeout", "error": "the request's deadline passed before the call was answered"}),
            );
        }
    }
}

#[tokio::test]
async fn an_answer_and_a_dropped_call_have_no_error() {
    let (logs, _guard) = Logs::flat("info");
    let (context, client) = (job(logging()), Http::One.client());
    context.bind(client.get(Peer::answering(500, &[]).await.url).send()).await.unwrap();
    let call = context.bind(client.get(hanging().await).send());
    tokio::time::timeout(Duration::from_millis(20), call).await.unwrap_err();
    for (line, outcome) in logs.objects(CALL, 2).await.iter().zip(["ok", "cancelled"]) {
        assert_has(line, json!({"outcome": outcome, "error": null}));
    }
}

#[tokio::test]
async fn a_failed_call_does_not_mark_the_server_span() {
    let (exported, (_socket, down)) = (lines_and_spans(), refusing());
    let handler = get(async move || drop(Http::One.client().get(down).send().await));
    Http::One.get(&service(reporting(options()), handler).await, &[]).await;
    let [server, call] = &exported.spans(2).await[..] else { unreachable!() };
    assert!(exported.logs.object(CALL).await["error"].is_string());
    assert_eq!([&server.status, &call.status], [&Status::Unset, &Status::error("")]);
    assert!(server.events.iter().all(|event| event.name != "exception"), "{server:?}");
}
