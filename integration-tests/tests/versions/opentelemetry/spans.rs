//! OpenTelemetry spans, as the SDK exports them.

use axum::{Router, http::StatusCode, routing::get};
use hopline::Context;
use hopline_integration_tests::*;
use opentelemetry::{
    propagation::{Extractor, Injector, TextMapPropagator, text_map_propagator::FieldIter},
    trace::{SpanKind, Status},
};
use tracing::Instrument;
use tracing_subscriber::prelude::*;

use super::{
    LAYER_VERSION, Versioned,
    adapter::{B3Propagator, Telemetry},
    exported::{Exported, PARENT, TRACE, assert_attributes},
    opentelemetry, other_tracing_opentelemetry, traced, tracing_opentelemetry,
};

#[tokio::test]
async fn spans_follow_the_http_conventions() {
    let exported = Exported::start();
    let peer = Peer::answering(404, &[]).await;
    let (client, downstream) =
        (Http::One.client(), peer.url.replace("://", "://user:SECRET@") + "/a?sig=SECRET&SECRET==");
    let handler = get(async move || {
        drop(client.get(downstream).send().instrument(tracing::info_span!("own")).await)
    });
    let url = serve(
        Router::new()
            .nest("/v1", Router::new().route("/users/{id}", handler).layer(layer(traced()))),
    )
    .await;
    let sent = [
        ("traceparent", PARENT),
        ("request-id", "r"),
        ("session-id", "s"),
        ("hop", "2"),
        ("user-agent", "test"),
    ];
    Http::One.get(&format!("{url}/v1/users/7?token=SECRET"), &sent).await;

    let [server, own, call] = &exported.spans(3).await[..] else { unreachable!() };
    assert_eq!(
        (&*server.name, &server.span_kind, &server.status),
        ("GET /v1/users/{id}", &SpanKind::Server, &Status::Unset)
    );
    assert_eq!(
        (&*call.name, &call.span_kind, &call.status),
        ("GET", &SpanKind::Client, &Status::error(""))
    );
    assert_eq!(
        format!("00-{}-{}-01", server.span_context.trace_id(), server.parent_span_id),
        PARENT
    );
    assert_eq!(
        (own.parent_span_id, call.parent_span_id),
        (server.span_context.span_id(), own.span_context.span_id())
    );
    assert_eq!(
        peer.last().one("traceparent"),
        format!("00-{TRACE}-{}-01", call.span_context.span_id())
    );

    for span in [server, call] {
        assert_attributes(
            span,
            &[
                ("request_id", "r"),
                ("session_id", "s"),
                ("hop", "2"),
                ("http.request.method", "GET"),
                ("server.address", "127.0.0.1"),
                ("network.protocol.version", "1.1"),
            ],
        );
        assert!(!format!("{span:?}").contains("SECRET"));
    }
    assert_attributes(
        server,
        &[
            ("http.route", "/v1/users/{id}"),
            ("url.path", "/v1/users/7"),
            ("url.query", "token=REDACTED"),
            ("url.scheme", "http"),
            ("http.response.status_code", "200"),
            ("client.address", "127.0.0.1"),
            ("user_agent.original", "test"),
            ("error.type", ""),
        ],
    );
    assert_attributes(
        call,
        &[
            ("url.full", &format!("{}/a?sig=REDACTED&REDACTED", peer.url)),
            ("http.response.status_code", "404"),
            ("error.type", "404"),
            ("http.request.resend_count", ""),
        ],
    );
}

#[tokio::test]
async fn only_5xx_and_panics_are_server_errors() {
    let exported = Exported::start();
    let app = Router::new().route("/fails", get(async || StatusCode::BAD_GATEWAY)).route(
        "/panics",
        get(async || assert!(Context::current().is_none(), "as the test intends")),
    );
    let url = serve(app.layer(layer(traced()))).await;
    Http::One.get(&format!("{url}/fails"), &[]).await;
    Http::One
        .caller()
        .request("PURGE".parse().unwrap(), format!("{url}/unknown/7"))
        .send()
        .await
        .unwrap();
    Http::One.caller().get(format!("{url}/panics")).send().await.unwrap_err();

    let [fails, unknown, panics] = &exported.spans(3).await[..] else { unreachable!() };
    assert_eq!(
        [&fails.status, &unknown.status, &panics.status],
        [&Status::error(""), &Status::Unset, &Status::error("")]
    );
    assert_eq!(unknown.name, "HTTP");
    assert_attributes(fails, &[("error.type", "502")]);
    assert_attributes(
        unknown,
        &[("http.request.method", "_OTHER"), ("http.request.method_original", "PURGE")],
    );
    assert_attributes(panics, &[("error.type", "panic")]);
}

#[tokio::test]
async fn each_attempt_has_its_own_span() {
    let exported = Exported::start();
    let (_socket, down) = refusing();
    let redirects = Peer::answering(307, &[("location", &down)]).await;
    Http::One.get(&Http::One.relay(traced(), &[&redirects.url]).await, &[]).await;
    let [server, first, second] = &exported.spans(3).await[..] else { unreachable!() };
    assert_eq!([first.parent_span_id, second.parent_span_id], [server.span_context.span_id(); 2]);
    assert_attributes(second, &[("http.request.resend_count", "1"), ("error.type", "unreachable")]);
}

#[tokio::test]
async fn the_server_span_does_not_wait_for_background_work() {
    let exported = Exported::start();
    let url =
        service(traced(), get(async || drop(hopline::spawn(std::future::pending::<()>())))).await;
    Http::One.get(&url, &[]).await;
    assert_eq!(exported.spans(1).await[0].name, "GET /");
}

#[tokio::test]
async fn an_excluded_path_keeps_its_ids_and_has_no_spans() {
    let exported = Exported::start();
    let (peer, client) = (Peer::silent().await, Http::One.client());
    let handler = async move || {
        client.get(peer.url).send().await.unwrap();
        tracing::warn!("handled");
    };
    let url = serve(
        Router::new()
            .fallback(handler)
            .layer(layer(options().opentelemetry(Telemetry::new().exclude_path("/health/")))),
    )
    .await;
    for path in ["/health", "/health/ready", "/healthy"] {
        Http::One
            .get(&format!("{url}{path}"), &[("traceparent", PARENT), ("request-id", "r")])
            .await;
    }
    assert_attributes(&exported.spans(2).await[0], &[("url.path", "/healthy")]);
    assert_eq!(
        (exported.logs.containing(r#"request_id="r""#).len(), exported.logs.containing("").len()),
        (3, 3)
    );
}

#[tokio::test]
async fn the_trace_id_can_be_the_request_id() {
    let exported = Exported::start();
    let url = Http::One
        .relay(options().opentelemetry(Telemetry::new().trace_id_as_request_id(true)), &[])
        .await;
    let made = Http::One.get(&url, &[]).await.one("request-id");
    let span = &exported.spans(1).await[0];
    assert_eq!(span.span_context.trace_id().to_string(), made);
    assert_attributes(span, &[("request_id", &made)]);
    assert_eq!(Http::One.get(&url, &[("traceparent", PARENT)]).await.one("request-id"), TRACE);
    assert_eq!(
        Http::One
            .get(&url, &[("traceparent", PARENT), ("request-id", "r")])
            .await
            .one("request-id"),
        "r"
    );
}

#[tokio::test]
async fn an_untrusted_caller_starts_a_new_trace() {
    let (_exported, peer) = (Exported::start(), Peer::silent().await);
    let url = Http::One.relay(traced().trust_none(), &[&peer.url]).await;
    Http::One
        .get(&url, &[("traceparent", PARENT), ("tracestate", "a=1"), ("baggage", "admin=1")])
        .await;
    assert!(
        !peer.last().one("traceparent").contains(TRACE)
            && peer.last().lacks("tracestate")
            && peer.last().lacks("baggage")
    );
}

#[tokio::test]
async fn a_trace_goes_through_a_map() {
    let (exported, options) = (Exported::start(), traced().build().unwrap());
    let message = Context::with_options(&options).to_map();
    drop(Context::from_map(&options, message));
    let [job, consumer] = &exported.spans(2).await[..] else { unreachable!() };
    assert_eq!(
        (consumer.parent_span_id, &consumer.span_kind),
        (job.span_context.span_id(), &SpanKind::Consumer)
    );
}

/// Two requests, after which the headers have flowed and there has been one warning.
async fn the_one_warning(logs: &Logs, telemetry: Telemetry) -> String {
    let peer = Peer::silent().await;
    let url = Http::One.relay(options().opentelemetry(telemetry), &[&peer.url]).await;
    for _ in 0..2 {
        assert_eq!(
            Http::One.get(&url, &[("request-id", "r"), ("traceparent", PARENT)]).await.one("hop"),
            "1"
        );
        assert_eq!(peer.last().one("request-id"), "r");
    }
    logs.only("WARN")
}

#[tokio::test]
async fn one_warning_says_what_is_missing() {
    let lines = |logs| tracing_subscriber::fmt().with_writer(logs).finish();

    let exported = Exported::start();
    assert!(
        the_one_warning(&exported.logs, Telemetry::with_global_propagator())
            .await
            .contains("no propagator is set")
    );

    let (logs, _guard) = Logs::with(|logs| lines(logs).with(tracing_opentelemetry::layer()));
    assert!(the_one_warning(&logs, Telemetry::new()).await.contains("has no tracer"));

    let (logs, _guard) = Logs::with(|logs| lines(logs).with(other_tracing_opentelemetry::layer()));
    assert!(the_one_warning(&logs, Telemetry::new()).await.contains("another version"));

    let (logs, _guard) = Logs::with(lines);
    let warning = the_one_warning(&logs, Telemetry::with_global_propagator()).await;
    assert!(
        warning.contains(&format!("no tracing-opentelemetry {LAYER_VERSION} layer"))
            && warning.contains("no propagator")
    );
}

/// Reads a header that it does not list, as opentelemetry-propagator-b3 does.
#[derive(Debug)]
struct ListsNothing(B3Propagator);

impl TextMapPropagator for ListsNothing {
    fn inject_context(&self, cx: &opentelemetry::Context, injector: &mut dyn Injector) {
        self.0.inject_context(cx, injector);
    }

    fn extract_with_context(
        &self,
        cx: &opentelemetry::Context,
        extractor: &dyn Extractor,
    ) -> opentelemetry::Context {
        self.0.extract_with_context(cx, extractor)
    }

    fn fields(&self) -> FieldIter<'_> {
        FieldIter::new(&[])
    }
}

#[tokio::test]
async fn an_untrusted_caller_cannot_use_a_header_that_a_propagator_does_not_list() {
    let _exported = Exported::start();
    let reads_more = Telemetry::with_propagator(ListsNothing(B3Propagator::single()));
    let edge = options().opentelemetry(reads_more.trace_id_as_request_id(true)).trust_none();
    let url = Http::One.relay(edge, &[]).await;
    let response = Http::One.get(&url, &[("b3", &format!("{TRACE}-00f067aa0ba902b7-1"))]).await;
    assert_ne!(response.one("request-id"), TRACE);
}
