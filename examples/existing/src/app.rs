//! The routes, their layers and the client.

use std::time::Duration;

use axum::{
    Router,
    extract::{Path, State},
    http::StatusCode,
    routing::get,
};
use reqwest_middleware::{ClientBuilder, ClientWithMiddleware};
use reqwest_retry::{RetryTransientMiddleware, policies::ExponentialBackoff};
use reqwest_tracing::TracingMiddleware;
use tower_http::request_id::{MakeRequestUuid, PropagateRequestIdLayer, SetRequestIdLayer};
use tower_http::trace::TraceLayer;

use crate::trace_glue::{SendTraceparent, log_response, make_span};

#[derive(Clone)]
struct Stock {
    client: ClientWithMiddleware,
    url: String,
}

pub fn router(stock_url: String) -> Router {
    Router::new()
        .route("/checkout/{item}", get(checkout))
        .layer(TraceLayer::new_for_http().make_span_with(make_span).on_response(log_response))
        .layer(PropagateRequestIdLayer::x_request_id())
        .layer(SetRequestIdLayer::x_request_id(MakeRequestUuid))
        .with_state(Stock { client: client(), url: stock_url })
}

fn client() -> ClientWithMiddleware {
    let backoff = ExponentialBackoff::builder()
        .retry_bounds(Duration::from_millis(10), Duration::from_millis(100))
        .build_with_max_retries(2);
    let retries = RetryTransientMiddleware::new_with_policy(backoff);
    ClientBuilder::new(reqwest::Client::new())
        .with(retries.with_retry_log_level(tracing::Level::DEBUG))
        .with(TracingMiddleware::default())
        .with(SendTraceparent)
        .build()
}

#[tracing::instrument(skip(stock))]
async fn checkout(State(stock): State<Stock>, Path(item): Path<String>) -> StatusCode {
    match stock.client.get(format!("{}/stock", stock.url)).send().await {
        Ok(answer) if answer.status().is_success() => {
            tracing::info!("in stock");
            StatusCode::OK
        }
        _ => StatusCode::BAD_GATEWAY,
    }
}
