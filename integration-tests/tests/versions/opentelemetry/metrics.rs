//! The duration histograms, as the SDK exports them. No test here has a tracer.

use std::time::Duration;

use axum::{Router, http::Method, routing::get};
use futures_util::{StreamExt, stream};
use hopline::OptionsBuilder;
use hopline_integration_tests::*;
use opentelemetry::metrics::MeterProvider;
use opentelemetry_sdk::metrics::{
    InMemoryMetricExporter, SdkMeterProvider,
    data::{AggregatedMetrics, MetricData},
};

use super::{Versioned, opentelemetry, opentelemetry_sdk};

const SERVER: &str = "http.server.request.duration";
const CLIENT: &str = "http.client.request.duration";

struct Meters(SdkMeterProvider, InMemoryMetricExporter);

impl Meters {
    fn start() -> Self {
        let exporter = InMemoryMetricExporter::default();
        Self(SdkMeterProvider::builder().with_periodic_exporter(exporter.clone()).build(), exporter)
    }

    fn options(&self) -> OptionsBuilder {
        options().opentelemetry_metrics(&self.0.meter("test"))
    }

    /// Each series as its count and its sorted attributes.
    fn series(&self, name: &str) -> Vec<String> {
        self.0.force_flush().unwrap();
        let latest = self.1.get_finished_metrics().unwrap().pop().unwrap();
        let metric = latest
            .scope_metrics()
            .flat_map(|scope| scope.metrics())
            .find(|it| it.name() == name)
            .unwrap();
        let AggregatedMetrics::F64(MetricData::Histogram(histogram)) = metric.data() else {
            panic!("{metric:?}")
        };
        assert_eq!(metric.unit(), "s");
        let mut series = Vec::new();
        for point in histogram.data_points() {
            let bounds =
                [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1.0, 2.5, 5.0, 7.5, 10.0];
            assert!(
                point.bounds().eq(bounds)
                    && point.sum() > 0.0
                    && point.max() < Some(PATIENCE.as_secs_f64())
            );
            let mut attributes: Vec<_> =
                point.attributes().map(|it| format!("{}={}", it.key, it.value)).collect();
            attributes.sort();
            series.push(format!("{} {}", point.count(), attributes.join(" ")));
        }
        series.sort();
        series
    }
}

#[tokio::test]
async fn requests_are_counted_however_they_end() {
    let meters = Meters::start();
    let app = Router::new()
        .route("/users/{id}", get(async || ()))
        .route("/hang", get(std::future::pending::<()>));
    let url =
        serve(app.layer(layer(meters.options().inherit_deadline(true).read_forwarded(true)))).await;
    let unsampled = ("traceparent", "00-4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7-00");
    for (path, header) in [
        ("/users/1", unsampled),
        ("/users/2", unsampled),
        ("/users/3", ("x-forwarded-proto", "https")),
        ("/hang", ("hop-timeout-ms", "0")),
    ] {
        Http::One.get(&format!("{url}{path}"), &[header]).await;
    }
    Http::One
        .caller()
        .get(format!("{url}/hang"))
        .timeout(Duration::from_millis(200))
        .send()
        .await
        .unwrap_err();
    eventually(|| meters.series(SERVER).len() == 4).await;
    assert_eq!(
        meters.series(SERVER),
        [
            "1 error.type=504 http.request.method=GET http.response.status_code=504 http.route=/hang network.protocol.version=1.1 url.scheme=http",
            "1 error.type=cancelled http.request.method=GET http.route=/hang network.protocol.version=1.1 url.scheme=http",
            "1 http.request.method=GET http.response.status_code=200 http.route=/users/{id} network.protocol.version=1.1 url.scheme=https",
            "2 http.request.method=GET http.response.status_code=200 http.route=/users/{id} network.protocol.version=1.1 url.scheme=http",
        ]
    );
}

#[tokio::test]
async fn each_attempt_is_counted() {
    let (meters, missing, (_socket, down)) =
        (Meters::start(), Peer::answering(404, &[]).await, refusing());
    let urls = [&*format!("{}/a?b", missing.url), &missing.url, &down];
    Http::One.get(&Http::One.relay(meters.options(), &urls).await, &[]).await;
    let [missing, down] = [&missing.url, &down].map(|url| url.rsplit(':').next().unwrap());
    assert_eq!(
        meters.series(CLIENT),
        [
            format!(
                "1 error.type=unreachable http.request.method=GET server.address=127.0.0.1 server.port={down}"
            ),
            format!(
                "2 error.type=404 http.request.method=GET http.response.status_code=404 network.protocol.version=1.1 server.address=127.0.0.1 server.port={missing}"
            ),
        ]
    );
}

#[tokio::test]
async fn ten_thousand_paths_and_methods_leave_the_series_flat() {
    let meters = Meters::start();
    let app = Router::new()
        .route("/users/{id}", axum::routing::any(async || ()))
        .layer(layer(meters.options()));
    let (url, caller) = (serve(app).await, Http::One.caller());
    let send = async |number: u32| {
        let method = Method::from_bytes(format!("M{number}").as_bytes()).unwrap();
        let folder = if number.is_multiple_of(2) { "users" } else { "other" };
        let call = caller.request(method, format!("{url}/{folder}/{number}?{number}"));
        call.header("host", format!("h{number}"))
            .header("request-id", number)
            .send()
            .await
            .unwrap();
    };
    stream::iter(0..10_000).for_each_concurrent(8, send).await;
    assert_eq!(
        meters.series(SERVER),
        [
            "5000 http.request.method=_OTHER http.response.status_code=200 http.route=/users/{id} network.protocol.version=1.1 url.scheme=http",
            "5000 http.request.method=_OTHER http.response.status_code=404 network.protocol.version=1.1 url.scheme=http",
        ]
    );
}
