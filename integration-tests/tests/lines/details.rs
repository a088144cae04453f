//! `access_log_details`.

use std::io;

use axum::{Router, body::Body, routing::get};
use futures_util::stream;
use hopline::{
    Field, OptionsBuilder,
    config::PropagationConfig,
    logs::{self, Layout},
};
use hopline_integration_tests::*;
use serde_json::{Value, json};
use tower_http::trace::TraceLayer;

use crate::support::*;

const SENT: Pairs<'_> =
    &[("user-agent", "a \"b\"/1"), ("x-forwarded-for", "192.0.2.1"), ("host", "shop")];

fn detailed() -> OptionsBuilder {
    logging().access_log_details(true)
}

/// The line for a streamed body of 5 bytes.
async fn access_line(layout: Layout, options: OptionsBuilder, sent: Pairs<'_>) -> Value {
    let (logs, _guard) = capture(logs::json().with_layout(layout));
    let handler = get(async || Body::from_stream(stream::iter(["he", "llo"].map(io::Result::Ok))));
    Http::One.get(&service(options, handler).await, sent).await.text().await.unwrap();
    line(&logs, ACCESS).await
}

#[tokio::test]
async fn each_layout_has_them_under_its_own_names() {
    let plain =
        json!({"client_address": "127.0.0.1", "user_agent": "a \"b\"/1", "response_bytes": 5});
    let config: PropagationConfig = from_toml("access-log = true\naccess-log-details = true");
    assert_has(&access_line(Layout::Plain, config.builder(), SENT).await, plain.clone());

    let google = access_line(Layout::GoogleCloud, detailed(), SENT).await;
    assert_has(&google, plain);
    assert_has(
        &google["httpRequest"],
        json!({"remoteIp": "127.0.0.1", "userAgent": "a \"b\"/1", "responseSize": "5"}),
    );

    let ecs = json!({
        "client.address": "127.0.0.1", "user_agent.original": "a \"b\"/1",
        "http.response.body.bytes": 5,
        "client_address": null, "user_agent": null, "response_bytes": null,
    });
    assert_has(&access_line(Layout::Ecs, detailed(), SENT).await, ecs);
}

#[tokio::test]
async fn only_a_trusted_proxy_gives_the_address() {
    for (network, address) in [("127.0.0.1", "192.0.2.1"), ("10.0.0.0/8", "127.0.0.1")] {
        let options = detailed().read_forwarded(true).trust_networks([network]);
        for (layout, key) in [
            (Layout::Plain, "/client_address"),
            (Layout::GoogleCloud, "/httpRequest/remoteIp"),
            (Layout::Ecs, "/client.address"),
        ] {
            let line = access_line(layout, options.clone(), SENT).await;
            assert_eq!(line.pointer(key), Some(&json!(address)), "{line}");
        }
    }
}

#[tokio::test]
async fn a_head_request_has_no_bytes_and_a_missing_agent_no_key() {
    let (logs, _guard) = Logs::flat("info");
    let url = service(detailed(), get(async || "hello")).await;
    Http::One.caller().head(url).send().await.unwrap();
    assert_has(&logs.object(ACCESS).await, json!({"response_bytes": 0, "user_agent": null}));
}

#[tokio::test]
async fn they_are_off_by_default() {
    for layout in [Layout::Plain, Layout::GoogleCloud, Layout::Ecs] {
        let line = access_line(layout, logging(), SENT).await.to_string().to_lowercase();
        assert!(
            ["127.0.0.1", "agent", "bytes", "size"].iter().all(|it| !line.contains(it)),
            "{line}"
        );
    }
}

#[tokio::test]
async fn a_logged_field_keeps_its_key_unless_they_are_on() {
    let field = || Field::named("user_agent").default_value("own").logged();
    let off = access_line(Layout::Plain, logging().field(field()), SENT).await;
    assert_has(&off, json!({"user_agent": "own", "field.user_agent": null}));
    let on = access_line(Layout::Plain, detailed().field(field()), SENT).await;
    assert_has(&on, json!({"user_agent": "a \"b\"/1", "field.user_agent": "own"}));
}

#[tokio::test]
async fn a_spans_field_keeps_its_key_unless_they_are_on() {
    for (options, agent) in [(logging(), "own"), (detailed(), "a \"b\"/1")] {
        let (logs, _guard) = Logs::flat("info");
        let outer = TraceLayer::new_for_http().make_span_with(|_: &axum::extract::Request| {
            tracing::info_span!("outer", user_agent = "own")
        });
        let app = Router::new().route("/", get(async || ())).layer(layer(options)).layer(outer);
        Http::One.get(&serve(app).await, SENT).await;
        assert_eq!(line(&logs, ACCESS).await["user_agent"], agent);
    }
}

#[tokio::test]
async fn an_untrusted_callers_agent_is_logged_as_a_detail_and_removed_as_a_field() {
    let echoes = || get(async |sent: axum::http::HeaderMap| sent.all("user-agent").concat());
    let (logs, _guard) = capture(logs::json());
    let url = service(detailed().trust_none(), echoes()).await;
    assert_eq!(Http::One.get(&url, SENT).await.text().await.unwrap(), SENT[0].1);
    assert_has(&line(&logs, ACCESS).await, json!({"user_agent": SENT[0].1}));

    let as_field = options().trust_none().field(Field::named("user-agent").logged());
    let url = service(as_field, echoes()).await;
    assert_eq!(Http::One.get(&url, SENT).await.text().await.unwrap(), "");
}
