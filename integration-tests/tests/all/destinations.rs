//! Which services get the headers.

use axum::http::{Request, Response};
use hopline::{ClientLayer, Context, Field, NoPropagation, opentelemetry_0_33::Telemetry};
use hopline_integration_tests::*;
use tower::{Layer, ServiceExt};

over_both_versions! {
    async fn a_third_party_gets_nothing_and_changes_nothing(http: Http) {
        let answer = [("hop", "40"), ("session-id", "theirs"), ("x-f", "theirs"), ("server-timing", r#"hop.1;desc="spoof 200";dur=1"#)];
        let (third_party, ours) = (Peer::answering(200, &answer).await, Peer::silent().await);
        let options = options()
            .destinations([&ours.url])
            .field(Field::named("x-f").returned())
            .opentelemetry_0_33(Telemetry::new())
            .max_depth(9)
            .deadline(PATIENCE)
            .call_tree(true);
        let sent = [
            ("request-id", "r"), ("session-id", "s"), ("x-f", "f"), ("baggage", "k=v"), ("hop-trace", "1"),
            ("traceparent", "00-4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7-01"),
        ];
        let response = http.get(&http.relay(options, &[&third_party.url, &ours.url]).await, &sent).await;
        assert!(third_party.last().keys().all(|name| name == "accept" || name == "host"), "{:?}", third_party.last());
        assert!(sent.iter().all(|(name, value)| ours.last().one(name) == *value));
        assert_eq!(["hop", "session-id", "x-f"].map(|name| response.one(name)), ["1", "s", "f"]);
        assert!(!response.one("server-timing").contains("spoof"));
    }

    async fn a_proxy_forwards_no_ids_to_a_third_party(http: Http) {
        let (third_party, client) = (Peer::silent().await, http.client());
        let url = third_party.url.clone();
        let proxy = axum::routing::get(async move |context: Context, headers: axum::http::HeaderMap| {
            client.get(&url).headers(headers).send().await.unwrap();
            client.get(&url).header("request-id", context.request_id().unwrap().as_str()).send().await.unwrap();
        });
        let proxy = service(options().destinations(["orders"]).field(Field::named("x-f")), proxy).await;
        for id in ["r", ""] {
            let response = http.get(&proxy, &[("request-id", id), ("session-id", "s"), ("x-f", "f"), ("x-own", "1")]).await;
            let [.., forwarded, by_hand] = &third_party.calls()[..] else { panic!("two calls are made") };
            assert!(["request-id", "session-id", "x-f"].iter().all(|name| forwarded.lacks(name)));
            assert_eq!([forwarded.one("x-own"), by_hand.one("request-id")], ["1".into(), response.one("request-id")]);
        }
    }

    async fn a_call_or_a_client_can_opt_out(http: Http) {
        let (peer, context) = (Peer::answering(200, &[("hop", "5")]).await, Context::new());
        context.bind(http.client().get(&peer.url).with_extension(NoPropagation).send()).await.unwrap();
        context.bind(http.builder().propagate(false).build().unwrap().get(&peer.url).send()).await.unwrap();
        assert!(peer.calls().iter().all(|call| call.lacks("request-id") && call.lacks("hop")));
        assert_eq!((peer.calls().len(), context.hop()), (2, 0));
    }
}

/// Nothing is sent anywhere: the inner service only looks at the request.
async fn is_sent(pattern: &str, request: Request<()>) -> bool {
    let looks = tower::service_fn(async |call: Request<()>| {
        Response::builder().body(call.headers().contains_key("request-id"))
    });
    let context = Context::with_options(&options().destinations([pattern]).build().unwrap());
    context.bind(ClientLayer::new().layer(looks).oneshot(request)).await.unwrap().into_body()
}

#[tokio::test]
async fn patterns_match_whole_labels_in_any_case() {
    let cases: [(_, &[_], &[_]); 8] = [
        (
            "Orders",
            &["http://orders/", "https://ORDERS:9/", "http://orders./"],
            &["http://orders.evil/", "http://xorders/", "http://orders@evil/", "/"],
        ),
        ("orders:8080", &["http://orders:8080/", "https://orders:8080/"], &["http://orders/"]),
        (
            "https://orders",
            &["https://orders/", "https://orders:443/"],
            &["http://orders/", "https://orders:8443/", "http://orders:443/"],
        ),
        (
            "*.Example.test",
            &["http://a.example.test/", "http://a.b.EXAMPLE.test.:9/"],
            &["http://example.test/", "http://badexample.test/", "http://a.example.test.evil/"],
        ),
        ("https://*.example.test/", &["https://a.example.test/"], &["http://a.example.test/"]),
        ("*.0.0.1", &[], &["http://127.0.0.1/"]),
        ("::1", &["http://[::1]:9/", "http://[0:0::1]/"], &["http://[::2]/"]),
        ("[::1]:9", &["http://[::1]:9/"], &["http://[::1]/"]),
    ];
    for (pattern, listed, unlisted) in cases {
        for url in listed.iter().chain(unlisted) {
            assert_eq!(
                is_sent(pattern, Request::get(*url).body(()).unwrap()).await,
                listed.contains(url),
                "{pattern} and {url}"
            );
        }
    }
    assert!(
        !is_sent(
            "orders",
            Request::get("http://orders/").extension(NoPropagation).body(()).unwrap()
        )
        .await
    );
}

#[test]
fn a_destination_that_no_call_has_gets_a_warning() {
    for (host, cause) in [("10.0.0", "a number"), ("*.0.0.1", "a number"), ("orders:0", "port 0")] {
        let line = crate::paths::warning(&format!("propagation.destinations = ['s3', '{host}']"));
        assert!(
            line.contains(&format!("destinations: {host:?}")) && line.contains(cause),
            "{line}"
        );
    }
}
