//! OpenTelemetry 0.31, a `TraceLayer` that joins the caller's trace, and json-subscriber.

use std::collections::HashMap;

use axum::{
    Router,
    extract::{Request, State},
    http::{HeaderMap, StatusCode},
    routing::get,
};
use opentelemetry::{propagation::TextMapPropagator, trace::TracerProvider};
use opentelemetry_sdk::{propagation::TraceContextPropagator, trace::SdkTracerProvider};
use tower_http::trace::TraceLayer;
use tracing::Span;
use tracing_opentelemetry::OpenTelemetrySpanExt;
use tracing_subscriber::{EnvFilter, prelude::*};

fn make_span(request: &Request) -> Span {
    let span = tracing::info_span!("http");
    if let Some(Ok(parent)) = request.headers().get("traceparent").map(|it| it.to_str()) {
        let headers = HashMap::from([("traceparent".to_owned(), parent.to_owned())]);
        let _ = span.set_parent(TraceContextPropagator::new().extract(&headers));
    }
    span
}

#[tracing::instrument(skip_all)]
async fn call(url: String) -> reqwest::Result<reqwest::Response> {
    tracing::info!("calling");
    let mut headers = HashMap::new();
    TraceContextPropagator::new().inject_context(&Span::current().context(), &mut headers);
    let headers = HeaderMap::try_from(&headers).unwrap_or_default();
    reqwest::Client::new().get(url).headers(headers).send().await?.error_for_status()
}

async fn checkout(State(callee): State<String>) -> StatusCode {
    let _ = call(format!("{callee}/send/DEVICE_TOKEN")).await;
    if let Err(error) = call(format!("{callee}/stock")).await {
        tracing::error!(%error, "no stock");
        return StatusCode::BAD_GATEWAY;
    }
    StatusCode::OK
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let traces = SdkTracerProvider::builder().build();
    let spans = tracing_opentelemetry::layer().with_tracer(traces.tracer("checkout"));
    let lines = json_subscriber::layer().with_opentelemetry_ids(true);
    tracing_subscriber::registry()
        .with(EnvFilter::from_default_env())
        .with(spans)
        .with(lines)
        .init();

    let address = std::env::args().nth(1).ok_or("no address")?;
    let callee = std::env::args().nth(2).ok_or("no URL to call")?;
    let app = Router::new()
        .route("/checkout", get(checkout))
        .layer(TraceLayer::new_for_http().make_span_with(make_span))
        .with_state(callee);
    Ok(axum::serve(tokio::net::TcpListener::bind(address).await?, app).await?)
}
