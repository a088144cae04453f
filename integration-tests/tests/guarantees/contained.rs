//! Contained: a value goes only where the options let it.

use axum::{http::HeaderMap, routing::get};
use hopline::{Context, Field};
use hopline_integration_tests::*;
use tonic::{Code, Status};
use tonic_health::pb::HealthCheckRequest;

use crate::support::grpc;

#[tokio::test]
async fn hidden_headers_stay_out_of_the_trailers_of_a_relayed_error() {
    let fails = grpc::health(async || {
        Context::current().unwrap().set_session_id("internal").unwrap();
        Err(Status::not_found("no such order"))
    });
    let callee = grpc::server(options(), fails).await;
    let names = ["session-id", "hop"];
    for is_hidden in [false, true] {
        let client = grpc::client(&callee);
        let relays = grpc::health(move || {
            let mut client = client.clone();
            async move {
                client.check(HealthCheckRequest::default()).await?;
                Ok(())
            }
        });
        let hides = options().hide_from_responses(names.into_iter().filter(|_| is_hidden));
        let mut edge = grpc::client(&grpc::server(hides, relays).await);
        let mut messages = edge.watch(HealthCheckRequest::default()).await.unwrap().into_inner();
        for _ in 0..2 {
            assert!(messages.message().await.unwrap().is_some());
        }
        let status = messages.message().await.unwrap_err();
        assert_eq!(status.code(), Code::NotFound);
        assert_eq!(names.map(|name| status.metadata().contains_key(name)), [!is_hidden; 2]);
    }
}

#[tokio::test]
async fn a_returned_field_is_withheld_under_both_its_names() {
    let both = [("x-user", "ann"), ("x-auth-user", "ann")];
    let declared = options().field(Field::named("x-user").sent_as("x-auth-user").returned());
    let cases = [
        (declared.clone(), "private", true),
        (declared.clone(), "public", false),
        (declared.hide_from_responses(["x-user"]), "private", false),
    ];
    for (options, cache_control, is_shown) in cases {
        let peer = Peer::answering(200, &[both[1], ("cache-control", cache_control)]).await;
        let copies = get(async move || {
            Http::One.client().get(peer.url).send().await.unwrap().headers().clone()
        });
        let response = Http::One.get(&service(options, copies).await, &both[..1]).await;
        assert_eq!(response.one("cache-control"), cache_control);
        assert_eq!(both.map(|(name, _)| !response.lacks(name)), [is_shown; 2], "{cache_control}");
    }
}

#[tokio::test]
async fn a_handlers_own_token_is_sent_and_its_callers_is_not() {
    let peer = Peer::silent().await;
    let (client, url) = (Http::One.client(), peer.url.clone());
    let forwards = get(async move |mut forwarded: HeaderMap| {
        client.get(&url).headers(forwarded.clone()).send().await.unwrap();
        forwarded.insert("authorization", "Bearer own".parse().unwrap());
        client.get(&url).headers(forwarded).send().await.unwrap();
    });
    let options = options().field(Field::named("authorization").sensitive().outbound(false));
    Http::One.get(&service(options, forwards).await, &[("authorization", "Bearer callers")]).await;
    let sent: Vec<_> = peer.calls().iter().map(|call| call.all("authorization").concat()).collect();
    assert_eq!(sent, ["", "Bearer own"]);
}
