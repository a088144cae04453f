//! Stands in for the next service. It prints the ids that it gets, and fails every other request.

use std::sync::atomic::{AtomicBool, Ordering};

use axum::{
    Router,
    http::{HeaderMap, StatusCode},
    routing::get,
};

async fn stock(headers: HeaderMap) -> StatusCode {
    static IS_UP: AtomicBool = AtomicBool::new(false);
    let header = |name| headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or("none");
    println!("{} {}", header("x-request-id"), header("traceparent"));
    let is_up = IS_UP.fetch_not(Ordering::Relaxed);
    if is_up { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE }
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let address = std::env::args().nth(1).ok_or("no address")?;
    let listener = tokio::net::TcpListener::bind(address).await?;
    Ok(axum::serve(listener, Router::new().route("/stock", get(stock))).await?)
}
