//! JSON lines that have only the current span, and a lock file with reqwest-middleware 0.5.1.

use axum::{Router, extract::State, http::StatusCode, routing::get};
use reqwest_middleware::{ClientBuilder, ClientWithMiddleware};

#[derive(Clone)]
struct Shop {
    client: ClientWithMiddleware,
    callee: String,
}

impl Shop {
    #[tracing::instrument(skip_all)]
    async fn call(&self, path: &str) -> reqwest_middleware::Result<reqwest::Response> {
        tracing::info!("calling");
        Ok(self.client.get(format!("{}/{path}", self.callee)).send().await?.error_for_status()?)
    }
}

#[tracing::instrument(skip_all)]
async fn checkout(State(shop): State<Shop>) -> StatusCode {
    let _ = shop.call("send/DEVICE_TOKEN").await;
    if let Err(error) = shop.call("stock").await {
        tracing::error!(%error, "no stock");
        return StatusCode::BAD_GATEWAY;
    }
    StatusCode::OK
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    tracing_subscriber::fmt().json().with_span_list(false).init();

    let address = std::env::args().nth(1).ok_or("no address")?;
    let callee = std::env::args().nth(2).ok_or("no URL to call")?;
    let client = ClientBuilder::new(reqwest::Client::new()).build();
    let app = Router::new().route("/checkout", get(checkout)).with_state(Shop { client, callee });
    Ok(axum::serve(tokio::net::TcpListener::bind(address).await?, app).await?)
}
