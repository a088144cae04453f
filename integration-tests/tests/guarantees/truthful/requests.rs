//! What is reported of a request.

use std::{
    sync::{Mutex, mpsc},
    thread,
    time::Duration,
};

use axum::{Router, body::Body, http::Request, routing::get};
use hopline::{Context, PropagationLayer, opentelemetry_0_33::Telemetry};
use hopline_integration_tests::*;
use opentelemetry::{KeyValue, metrics::MeterProvider, trace::Status};
use opentelemetry_sdk::metrics::{
    InMemoryMetricExporter, SdkMeterProvider,
    data::{AggregatedMetrics, MetricData},
};
use tower::ServiceExt;
use tracing::{Level, Subscriber, span};
use tracing_subscriber::{Layer, layer, prelude::*};

use crate::support::*;

#[tokio::test]
async fn the_access_record_is_in_the_trace_as_the_handlers_records_are() {
    let exported = Exported::start();
    let url = service(reporting(), get(async || tracing::info!("handled"))).await;
    Http::One.get(&url, &[("traceparent", PARENT)]).await;
    let span_id = exported.spans(1).await[0].span_context.span_id().to_string();
    for message in ["handled", ACCESS] {
        assert_eq!(exported.places_of(message), [(TRACE.to_owned(), span_id.clone(), true)]);
    }
}

#[tokio::test]
async fn an_excluded_path_exports_no_access_record() {
    let exported = Exported::start();
    let options = reporting().opentelemetry_0_33(Telemetry::new().exclude_path("/health"));
    let app = Router::new().route("/{page}", get(async || tracing::info!("handled")));
    let url = serve(app.layer(layer(options))).await;
    for (page, records) in [("health", 0), ("orders", 1)] {
        Http::One.get(&format!("{url}/{page}"), &[]).await;
        eventually(|| exported.logs.containing(ACCESS).len() > records).await;
        assert_eq!(["handled", ACCESS].map(|it| exported.places_of(it).len()), [records; 2]);
    }
}

#[tokio::test]
async fn a_second_layer_in_a_nested_service_gives_the_whole_route() {
    const ROUTE: &str = "/v1/users/{id}";
    let (exported, metrics) = (Exported::start(), InMemoryMetricExporter::default());
    let meters = SdkMeterProvider::builder().with_periodic_exporter(metrics.clone()).build();
    let options = reporting().opentelemetry_0_33_metrics(&meters.meter("test"));
    let inner = Router::new().route("/users/{id}", get(async || ())).layer(PropagationLayer::new());
    let url = serve(Router::new().nest_service("/v1", inner).layer(layer(options))).await;
    Http::One.get(&format!("{url}/v1/users/7"), &[]).await;

    assert_eq!(exported.logs.object(ACCESS).await["route"], ROUTE);
    let (span, route) =
        (exported.spans(1).await.remove(0), opentelemetry::KeyValue::new("http.route", ROUTE));
    assert_eq!(span.name, format!("GET {ROUTE}"));
    assert!(span.attributes.contains(&route), "{span:?}");

    meters.force_flush().unwrap();
    let latest = metrics.get_finished_metrics().unwrap().pop().unwrap();
    let mut all = latest.scope_metrics().flat_map(|scope| scope.metrics());
    let metric = all.find(|it| it.name() == "http.server.request.duration").unwrap();
    let AggregatedMetrics::F64(MetricData::Histogram(histogram)) = metric.data() else {
        panic!("{metric:?}")
    };
    let points = histogram.data_points();
    let series: Vec<_> =
        points.map(|it| (it.count(), it.attributes().any(|it| *it == route))).collect();
    assert_eq!(series, [(1, true)]);
}

/// Holds up the first value that is recorded on a span, and tells when it does.
struct DelaysFirstRecord(Mutex<Option<mpsc::Sender<()>>>);

impl<S: Subscriber> Layer<S> for DelaysFirstRecord {
    fn on_record(&self, _: &span::Id, _: &span::Record<'_>, _: layer::Context<'_, S>) {
        let Some(has_begun) = self.0.lock().unwrap().take() else { return };
        has_begun.send(()).unwrap();
        thread::sleep(Duration::from_millis(200));
    }
}

#[tokio::test]
async fn the_span_has_the_contexts_session_after_two_threads_set_it() {
    let (has_begun, begun) = mpsc::channel();
    let (logs, _guard) = Logs::with(|logs| {
        tracing_subscriber::registry()
            .with(DelaysFirstRecord(Mutex::new(Some(has_begun))))
            .with(tracing_subscriber::fmt::layer().json().with_writer(logs))
    });
    let context = Context::new();
    thread::scope(|threads| {
        threads.spawn(|| context.set_session_id("first").unwrap());
        begun.recv_timeout(PATIENCE).unwrap();
        context.set_session_id("second").unwrap();
    });
    context.in_scope(|| tracing::info!("afterwards"));
    assert_eq!(context.session_id().unwrap(), "second");
    assert_eq!(logs.object("afterwards").await["span"]["session_id"], "second");
}

/// Whether the span of a 200 is an error, under `with_error_events_to_status(false)`.
async fn is_marked(exported: Exported, log: fn()) -> bool {
    let url = service(reporting(), get(async move || log())).await;
    assert_eq!(Http::One.get(&url, &[]).await.status(), 200);
    exported.logs.only("the cache is down");
    matches!(exported.spans(1).await[0].status, Status::Error { .. })
}

#[tokio::test]
async fn an_event_at_error_level_marks_the_span_of_a_200_whatever_the_switch_says() {
    assert!(is_marked(Exported::start(), || tracing::error!("the cache is down")).await);
    // The switch is for an event that has an `error` field and no message.
    assert!(!is_marked(Exported::start(), || tracing::warn!(error = "the cache is down")).await);
}

#[tokio::test]
async fn a_filter_keeps_a_logged_error_from_marking_the_span() {
    let exported = Exported::with_traces_of(|it| it.is_span() || *it.level() != Level::ERROR);
    assert!(!is_marked(exported, || tracing::error!("the cache is down")).await);
}

#[tokio::test(start_paused = true)]
async fn a_request_that_its_server_drops_at_the_deadline_is_an_error_in_its_span() {
    let exported = Exported::start();
    let app = Router::new().route("/", get(std::future::pending::<()>));
    let app = app.layer(layer(reporting().deadline(SHORT)));
    let mut response = Box::pin(app.oneshot(Request::new(Body::empty())));
    assert!(futures_util::poll!(&mut response).is_pending());
    tokio::time::advance(SHORT).await;
    drop(response);
    assert_eq!(exported.logs.object(ACCESS).await["outcome"], "timeout");
    let span = &exported.spans(1).await[0];
    assert_eq!(span.status, Status::error(""));
    assert!(span.attributes.contains(&KeyValue::new("error.type", "timeout")));
}

over_both_versions! {
    async fn a_body_that_ends_short_of_its_length_is_an_error(http: Http) {
        for (length, outcome) in [("10", "error"), ("5", "ok")] {
            let (logs, _guard) = Logs::flat("info");
            let body = || Body::from_stream(futures_util::stream::iter([Ok::<_, std::io::Error>("hello")]));
            let handler = get(async move || ([("content-length", length)], body()));
            let call = http.caller().get(service(options().access_log(true), handler).await);
            let read = async { call.send().await?.text().await }.await;
            assert_eq!(read.is_ok(), outcome == "ok");
            assert_eq!(logs.object(ACCESS).await["outcome"], outcome);
        }
    }
}

over_both_versions! {
    async fn an_empty_body_with_a_length_ends_as_its_caller_sees_it(http: Http) {
        let (logs, _guard) = Logs::flat("info");
        let handler = get(async || ([("content-length", "10")], Body::empty()));
        let call = http.caller().get(service(options().access_log(true), handler).await);
        let read = async { call.send().await?.text().await }.await;
        assert_eq!(read.is_ok(), matches!(http, Http::One), "{read:?}");
        assert_eq!(logs.object(ACCESS).await["outcome"], if read.is_ok() { "ok" } else { "error" });
    }
}

#[tokio::test]
async fn without_its_span_the_access_line_still_has_the_id() {
    let formats = [
        (Logs::text as fn(&str) -> _, r#"request_id="r-1""#),
        (Logs::json, r#""request_id":"r-1""#),
        (Logs::flat, r#""request_id":"r-1""#),
    ];
    for (capture, id) in formats {
        let (logs, _guard) = capture("info");
        let app = Router::new()
            .route("/", get(async || "hello"))
            .layer(layer(options().log_span(false).access_log(true)))
            .layer(tower_http::trace::TraceLayer::new_for_http());
        Http::One.get(&serve(app).await, &[("request-id", "r-1")]).await;
        eventually(|| !logs.containing(ACCESS).is_empty()).await;
        assert_eq!(logs.only(ACCESS).matches(id).count(), 1, "{}", logs.only(ACCESS));
    }
}

#[tokio::test]
async fn a_trusted_proxy_names_the_server_address() {
    for (is_read, header, address, port) in [
        (true, ("forwarded", "host=shop.example"), "shop.example", None),
        (true, ("x-forwarded-host", "shop.example:8443, edge"), "shop.example", Some("8443")),
        (true, ("forwarded", r#"host="a b""#), "orders", Some("81")),
        (false, ("forwarded", "host=shop.example"), "orders", Some("81")),
    ] {
        let exported = Exported::start();
        let url = service(reporting().read_forwarded(is_read), get(())).await;
        Http::One.get(&url, &[header, ("host", "orders:81")]).await;
        let span = exported.spans(1).await.remove(0);
        let value = |key| {
            let found = span.attributes.iter().find(|it| it.key.as_str() == key);
            found.map(|it| it.value.to_string())
        };
        assert_eq!(value("server.address").as_deref(), Some(address));
        assert_eq!(value("server.port").as_deref(), port);
    }
}
