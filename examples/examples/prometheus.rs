//! Histograms of requests and calls with the `metrics` crate, scraped in Prometheus's format.

mod support;

use std::{io, time::Duration};

use axum::{
    Router,
    body::Body,
    http::{Method, StatusCode},
    routing::{get, post},
};
use futures_util::stream;
use hopline::{CallEnd, Options, PropagationLayer, RequestEnd};
use metrics_exporter_prometheus::PrometheusBuilder;
use support::{Result, echo, fetch, listen};

/// A 200 is not always a success: its body can fail, and gRPC has a status of its own.
fn status_label(outcome: &str, grpc_status: Option<&str>, status: Option<StatusCode>) -> String {
    let status = grpc_status.or(status.as_ref().map(StatusCode::as_str));
    status.filter(|_| matches!(outcome, "ok" | "refused")).unwrap_or(outcome).to_owned()
}

fn record_request(end: &RequestEnd<'_>) {
    // A caller can make up a method or a path, and each would be a new series.
    let known = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"];
    let method = known.into_iter().find(|name| end.method() == name).unwrap_or("other");
    let route = end.route().unwrap_or("unmatched").to_owned();
    let status = status_label(end.outcome(), end.grpc_status(), end.status());
    metrics::histogram!("request_seconds", "method" => method, "route" => route, "status" => status)
        .record(end.duration());
}

fn record_call(end: &CallEnd<'_>) {
    let host = end.host().unwrap_or_default().to_owned();
    let status = status_label(end.outcome(), end.grpc_status(), end.status());
    metrics::histogram!("call_seconds", "host" => host, "status" => status).record(end.duration());
}

fn with_metrics(app: Router) -> Result<Router> {
    let buckets = [0.005, 0.025, 0.1, 0.5, 2.5, 10.0];
    let prometheus = PrometheusBuilder::new().set_buckets(&buckets)?.install_recorder()?;
    let options = Options::builder().on_request_end(record_request).on_call_end(record_call);
    let app = app.layer(PropagationLayer::with_options(options.build()?));
    Ok(app.route("/metrics", get(async move || prometheus.render())))
}

// On one thread, a request's hook has run by the time that its response is read.
#[tokio::main(flavor = "current_thread")]
async fn main() -> Result {
    let stock = echo("request-id").await?;
    // A port that is bound, and not listening, refuses connections.
    let closed = tokio::net::TcpSocket::new_v4()?;
    closed.bind(([127, 0, 0, 1], 0).into())?;
    let down = format!("http://{}", closed.local_addr()?);
    let breaks = || Body::from_stream(stream::iter([Err::<String, _>(io::Error::other("disk"))]));
    let grpc_internal = [("content-type", "application/grpc"), ("grpc-status", "13")];
    let app = Router::new()
        .route("/export", get(async move || breaks()))
        .route("/shop.Stock/Count", post(grpc_internal))
        .route("/orders/{id}", get(async move || fetch(&stock).await))
        .route("/refunds", get(async move || fetch(&down).await));
    let url = listen(with_metrics(app)?).await?;

    let client = hopline::ClientBuilder::new().timeout(Duration::from_secs(20)).build()?;
    for n in 0..3 {
        fetch(&format!("{url}/orders/{n}")).await;
        let made_up = Method::from_bytes(format!("METHOD{n}").as_bytes())?;
        client.request(made_up, format!("{url}/made-up-{n}")).send().await?;
    }
    fetch(&format!("{url}/refunds")).await;
    fetch(&format!("{url}/export")).await;
    let grpc = client.post(format!("{url}/shop.Stock/Count"));
    grpc.header("content-type", "application/grpc").send().await?;

    let scraped = fetch(&format!("{url}/metrics")).await;
    let mut counts: Vec<_> = scraped.lines().filter(|line| line.contains("_count{")).collect();
    counts.sort_unstable();
    println!("{}", counts.join("\n"));
    let expected = r#"
call_seconds_count{host="127.0.0.1",status="200"} 3
call_seconds_count{host="127.0.0.1",status="unreachable"} 1
request_seconds_count{method="GET",route="/export",status="error"} 1
request_seconds_count{method="GET",route="/orders/{id}",status="200"} 3
request_seconds_count{method="GET",route="/refunds",status="200"} 1
request_seconds_count{method="POST",route="/shop.Stock/Count",status="INTERNAL"} 1
request_seconds_count{method="other",route="unmatched",status="404"} 3
"#;
    assert_eq!(counts.join("\n"), expected.trim());
    assert!(scraped.contains(r#"call_seconds_bucket{host="127.0.0.1",status="200",le="10"} 3"#));
    Ok(())
}
