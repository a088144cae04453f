//! A service that asks another one for stock. Give it an address, and the other one's URL.

mod app;
mod export;
#[cfg(test)]
mod tests;
mod trace_glue;

use opentelemetry::trace::TracerProvider;
use opentelemetry_sdk::trace::SdkTracerProvider;
use tracing_subscriber::{filter::LevelFilter, fmt, prelude::*};

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let traces = SdkTracerProvider::builder().with_simple_exporter(export::ToStderr).build();
    let spans = tracing_opentelemetry::layer().with_tracer(traces.tracer("checkout"));
    tracing_subscriber::registry()
        .with(LevelFilter::INFO)
        .with(fmt::layer().without_time().with_target(false))
        .with(spans)
        .init();

    let address = std::env::args().nth(1).ok_or("no address")?;
    let stock_url = std::env::args().nth(2).ok_or("no URL for stock")?;
    let listener = tokio::net::TcpListener::bind(address).await?;
    Ok(axum::serve(listener, app::router(stock_url)).await?)
}
