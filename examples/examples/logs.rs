//! The ids on every log line, panics included. A terminal gets text, and a pipe JSON.

use std::time::Duration;

use axum::{Router, routing::get};
use hopline::{ClientBuilder, Context, Options, PropagationLayer};
use tokio::net::TcpListener;
use tower_http::catch_panic::CatchPanicLayer;

async fn checkout(context: Context) {
    tracing::info!("before the session");
    context.set_session_id("checkout-7").expect("the id is valid");
    let _ = hopline::spawn(async { tracing::info!("in a task") }).await;
    panic!("out of stock");
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let _logs = hopline::logs::init("checkout")?;

    let options = Options::builder().access_log(true).build()?;
    let app = Router::new()
        .route("/checkout", get(checkout))
        .layer(CatchPanicLayer::new())
        .layer(PropagationLayer::with_options(options));
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let client = ClientBuilder::new().timeout(Duration::from_secs(30)).build()?;
    let call = client.get(format!("http://{}/checkout", listener.local_addr()?));
    tokio::select! {
        served = axum::serve(listener, app) => served?,
        answer = call.send() => assert_eq!(answer?.status(), 500),
    }
    Ok(())
}
