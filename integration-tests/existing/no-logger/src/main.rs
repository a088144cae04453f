//! No logger at all. It calls only third parties, so it wants no destinations.

use axum::{Router, extract::State, http::StatusCode, routing::get};

async fn checkout(State(callee): State<String>) -> StatusCode {
    for path in ["send/DEVICE_TOKEN", "stock"] {
        let answer = reqwest::Client::new().get(format!("{callee}/{path}")).send().await;
        if answer.and_then(reqwest::Response::error_for_status).is_err() {
            return StatusCode::BAD_GATEWAY;
        }
    }
    StatusCode::OK
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let address = std::env::args().nth(1).ok_or("no address")?;
    let callee = std::env::args().nth(2).ok_or("no URL to call")?;
    let app = Router::new().route("/checkout", get(checkout)).with_state(callee);
    Ok(axum::serve(tokio::net::TcpListener::bind(address).await?, app).await?)
}
