//! A plain reqwest client that is passed around with its errors, lines of text, and no span.

use axum::{Router, extract::State, http::StatusCode, routing::get};

#[derive(Clone)]
struct Shop {
    client: reqwest::Client,
    callee: String,
}

async fn notify(client: &reqwest::Client, push: &str) -> reqwest::Result<reqwest::Response> {
    client.post(format!("{push}/send/DEVICE_TOKEN")).send().await
}

async fn reserve(client: &reqwest::Client, stock: &str) -> reqwest::Result<String> {
    let answer = client.get(format!("{stock}/stock")).send().await?;
    answer.error_for_status()?.text().await
}

async fn checkout(State(Shop { client, callee }): State<Shop>) -> StatusCode {
    tracing::info!("checking out");
    if let Err(error) = notify(&client, &callee).await {
        tracing::warn!(is_timeout = error.is_timeout(), "nobody was notified");
    }
    match reserve(&client, &callee).await {
        Ok(_) => StatusCode::OK,
        Err(error) => {
            tracing::error!(%error, "no stock");
            StatusCode::BAD_GATEWAY
        }
    }
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    tracing_subscriber::fmt::init();

    let address = std::env::args().nth(1).ok_or("no address")?;
    let callee = std::env::args().nth(2).ok_or("no URL to call")?;
    let app = Router::new()
        .route("/checkout", get(checkout))
        .with_state(Shop { client: reqwest::Client::new(), callee });
    Ok(axum::serve(tokio::net::TcpListener::bind(address).await?, app).await?)
}
