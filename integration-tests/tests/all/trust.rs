//! Whose headers are believed, and what a public edge shows.

use axum::{
    Router,
    http::{HeaderMap, HeaderValue, Method},
    routing::{MethodRouter, get},
};
use hopline::{Field, PropagationLayer};
use hopline_integration_tests::*;
use tower_http::cors::CorsLayer;

fn shows_headers() -> MethodRouter {
    get(async |headers: HeaderMap| format!("{headers:?}"))
}

over_both_versions! {
    async fn an_untrusted_callers_headers_are_ignored_and_removed(http: Http) {
        let edge = options().trust_none().strict(true).field(Field::prefixed("x-f-")).max_depth(2).inherit_deadline(true).call_tree(true);
        let url = service(edge, shows_headers()).await;
        let forged = [
            ("request-id", "forged"), ("session-id", "forged\t!"), ("hop", "50"), ("x-f-admin", "forged"), ("hop-depth", "9"),
            ("hop-timeout-ms", "0"), ("grpc-timeout", "0n"), ("x-envoy-expected-rq-timeout-ms", "1"), ("hop-trace", "1"),
        ];
        let mut ids = Vec::new();
        for _ in 0..2 {
            let response = http.get(&url, &forged).await;
            assert_eq!((response.status().as_u16(), response.one("hop").as_str()), (200, "1"));
            assert!(response.lacks("session-id") && response.lacks("server-timing"));
            ids.push(response.one("request-id"));
            let seen = response.text().await.unwrap();
            assert!(["forged", "hop", "timeout"].iter().all(|text| !seen.contains(text)), "{seen}");
        }
        assert!(is_fresh(&ids[0]) && is_fresh(&ids[1]) && ids[0] != ids[1]);
    }

    async fn networks_and_predicates_decide(http: Http) {
        let rules = [
            (options().trust_networks(["10.0.0.0/8", "127.0.0.0/8"]), true),
            (options().trust_networks(["127.0.0.1"]), true),
            (options().trust_networks(["10.0.0.0/8", "::1"]), false),
            (options().trust_if(|caller| caller.headers().contains_key("x-key")), true),
            (options().trust_if(|caller| caller.peer().is_some_and(|peer| !peer.ip().is_loopback())), false),
        ];
        for (rule, is_trusted) in rules {
            let response = http.get(&service(rule, shows_headers()).await, &[("request-id", "r"), ("x-key", "k")]).await;
            assert_eq!(response.one("request-id") == "r", is_trusted);
        }
    }

    async fn chosen_headers_are_left_off_responses(http: Http) {
        let url = service(options().hide_from_responses(["hop", "session-id"]), get(async || [("session-id", "mine")])).await;
        let response = http.get(&url, &[("request-id", "r"), ("session-id", "s")]).await;
        assert!(response.lacks("hop") && response.lacks("session-id"));
        assert_eq!(response.one("request-id"), "r");
    }
}

#[tokio::test]
async fn without_the_peer_address_the_caller_is_untrusted() {
    for rule in [
        options().trust_networks(["0.0.0.0/0"]),
        options().trust_if(|caller| caller.peer().is_none()),
    ] {
        let (logs, _guard) = Logs::text("warn");
        let (listener, url) = bind().await;
        tokio::spawn(
            axum::serve(listener, Router::new().route("/", shows_headers()).layer(layer(rule)))
                .into_future(),
        );
        for _ in 0..2 {
            assert!(is_fresh(&Http::One.get(&url, &[("request-id", "r")]).await.one("request-id")));
        }
        logs.only("into_make_service_with_connect_info");
    }
}

#[tokio::test]
async fn an_ipv4_peer_of_an_ipv6_socket_is_matched() {
    let peer: std::net::SocketAddr = "[::ffff:10.1.2.3]:9".parse().unwrap();
    let app = Router::new()
        .route("/", shows_headers())
        .layer(layer(options().trust_networks(["10.0.0.0/8"])))
        .layer(axum::Extension(peer));
    let (listener, url) = bind().await;
    tokio::spawn(axum::serve(listener, app).into_future());
    assert_eq!(Http::One.get(&url, &[("request-id", "r")]).await.one("request-id"), "r");
}

#[tokio::test]
async fn a_browser_may_send_and_read_our_headers_beside_the_applications() {
    let options = options()
        .field(Field::named("x-cart").returned())
        .field(Field::named("x-tenant"))
        .build()
        .unwrap();
    let cors = CorsLayer::new()
        .allow_origin(HeaderValue::from_static("https://shop.example"))
        .allow_headers(options.request_headers())
        .expose_headers([options.response_headers(), vec!["x-total".parse().unwrap()]].concat());
    let app = Router::new().route("/", shows_headers());
    // A `ServiceBuilder` needs the bodies to fit, which `Router::layer` would hide.
    let url = serve(app.layer(
        tower::ServiceBuilder::new().layer(cors).layer(PropagationLayer::with_options(options)),
    ))
    .await;

    let response = Http::One.get(&url, &[("origin", "https://shop.example")]).await;
    assert_eq!(
        response.one("access-control-expose-headers"),
        "hop,request-id,session-id,x-cart,x-total"
    );
    let preflight = Http::One.caller().request(Method::OPTIONS, &url).send().await.unwrap();
    assert_eq!(
        preflight.one("access-control-allow-headers"),
        "hop,request-id,session-id,x-cart,x-tenant"
    );
}

#[tokio::test]
async fn an_ipv4_mapped_network_matches_its_ipv4_peers() {
    for (network, is_trusted) in [
        ("::ffff:127.0.0.0/104", true),
        ("::ffff:127.0.0.1", true),
        ("::ffff:0:0/96", true),
        ("::ffff:10.0.0.0/104", false),
        ("::/0", false),
    ] {
        let url = service(options().trust_networks([network]), shows_headers()).await;
        let response = Http::One.get(&url, &[("request-id", "r")]).await;
        assert_eq!(response.one("request-id") == "r", is_trusted, "{network}");
    }
}

#[test]
fn a_network_that_no_peer_is_in_gets_a_warning() {
    for (network, cause) in [
        ("::ffff:10.0.0.0/8", "add 96"),
        ("0.0.0.0", "`/0`"),
        ("::", "`/0`"),
        ("224.0.0.0/4", "multicast"),
    ] {
        let line =
            crate::paths::warning(&format!("propagation.trust = ['0.0.0.0/0', '{network}']"));
        assert!(line.contains(&format!("trust: {network:?}")) && line.contains(cause), "{line}");
    }
}
