//! The service that the w3c/trace-context test suite drives, with W3C, baggage and B3 turned on.
//!
//! `cargo run -p hopline-examples --example w3c_service -- 127.0.0.1:5000` serves `POST /test`. It
//! posts to whichever URLs a caller names, so keep it on loopback.

use std::time::Duration;

use axum::{Json, Router, extract::State, http::StatusCode, routing::post};
use hopline::{
    Options, PropagationLayer,
    opentelemetry_0_33::{B3Propagator, Telemetry},
};
use opentelemetry::trace::TracerProvider;
use tracing_subscriber::prelude::*;

#[derive(serde::Deserialize)]
struct Callback {
    url: String,
    #[serde(default)]
    arguments: serde_json::Value,
}

async fn test(
    State(client): State<hopline::Client>,
    Json(callbacks): Json<Vec<Callback>>,
) -> Result<Json<()>, (StatusCode, String)> {
    for callback in callbacks {
        let call = client.post(callback.url).header("content-type", "application/json");
        let answer = call.body(callback.arguments.to_string()).send().await;
        answer.map_err(|error| (StatusCode::BAD_GATEWAY, error.to_string()))?;
    }
    Ok(Json(()))
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
    let address = std::env::args().nth(1).ok_or("usage: w3c_service 127.0.0.1:PORT")?;

    let provider = opentelemetry_sdk::trace::SdkTracerProvider::builder().build();
    tracing_subscriber::registry()
        .with(tracing_subscriber::filter::LevelFilter::WARN)
        .with(tracing_subscriber::fmt::layer())
        .with(tracing_opentelemetry::layer().with_tracer(provider.tracer("w3c_service")))
        .init();

    let telemetry = Telemetry::new()
        .add_propagator(B3Propagator::single())
        .add_propagator(B3Propagator::multi());
    let app = Router::new()
        .route("/test", post(test))
        .layer(PropagationLayer::with_options(
            Options::builder().opentelemetry_0_33(telemetry).build()?,
        ))
        .with_state(hopline::ClientBuilder::new().timeout(Duration::from_secs(5)).build()?);

    let listener = tokio::net::TcpListener::bind(address).await?;
    println!("listening on http://{}/test", listener.local_addr()?);
    Ok(axum::serve(listener, app).await?)
}
