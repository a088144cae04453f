//! The `log` crate with no subscriber, axum 0.7, and a lock file from the middle of 2024.

use axum::{extract::State, http::StatusCode, routing::get, Router};

async fn call(url: String) -> reqwest::Result<reqwest::Response> {
    log::info!("calling");
    reqwest::Client::new().get(url).send().await?.error_for_status()
}

async fn checkout(State(callee): State<String>) -> StatusCode {
    let _ = call(format!("{callee}/send/DEVICE_TOKEN")).await;
    if let Err(error) = call(format!("{callee}/stock")).await {
        log::error!("no stock: {error}");
        return StatusCode::BAD_GATEWAY;
    }
    StatusCode::OK
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    env_logger::init();

    let address = std::env::args().nth(1).ok_or("no address")?;
    let callee = std::env::args().nth(2).ok_or("no URL to call")?;
    let app = Router::new().route("/checkout", get(checkout)).with_state(callee);
    Ok(axum::serve(tokio::net::TcpListener::bind(address).await?, app).await?)
}
