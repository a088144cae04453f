//! An orders service with JSON logs, which finishes its requests before it stops.

mod error;
mod logs;
mod orders;
mod stop;

use std::{env, time::Duration};

use tokio::net::TcpListener;
use tracing_subscriber::prelude::*;

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (writer, _flush) = logs::writer();
    tracing_subscriber::registry()
        .with(logs::filter("info"))
        .with(hopline::logs::json().with_writer(writer))
        .init();
    std::panic::set_hook(Box::new(|panic| tracing::error!("{panic}")));

    let inventory = orders::Inventory {
        client: hopline::ClientBuilder::new().timeout(Duration::from_secs(5)).build()?,
        url: env::var("INVENTORY_URL").unwrap_or_else(|_| "http://127.0.0.1:3001".into()),
    };
    let app = orders::app(inventory)?;

    let address = env::var("LISTEN").unwrap_or_else(|_| "127.0.0.1:3000".into());
    let listener = TcpListener::bind(address).await?;
    tracing::info!(address = %listener.local_addr()?, "listening");
    axum::serve(listener, app).with_graceful_shutdown(stop::requested()).await?;
    Ok(())
}
