//! An orders service with logs for production, which finishes its requests before it stops.

mod error;
mod orders;
mod stop;

use std::{env, time::Duration};

use tokio::net::TcpListener;

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let _logs = hopline::logs::init("orders")?;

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
