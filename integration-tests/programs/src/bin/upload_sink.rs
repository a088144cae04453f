//! A service that inherits deadlines and reads a whole upload: `upload_sink ADDRESS`.

mod support;

use axum::{
    Router,
    body::Bytes,
    http::HeaderMap,
    routing::{get, post},
};
use hopline::Options;

/// Names Envoy's time-out too, so that a test can tell that there was one.
async fn upload(headers: HeaderMap, body: Bytes) -> String {
    let timeout = headers.get("x-envoy-expected-rq-timeout-ms").and_then(|it| it.to_str().ok());
    format!("{} bytes, time-out {}", body.len(), timeout.unwrap_or("none"))
}

#[tokio::main]
async fn main() -> support::Result {
    let routes = Router::new().route("/", post(upload)).route("/health", get(async || ()));
    support::serve(routes, Options::builder().inherit_deadline(true)).await
}
