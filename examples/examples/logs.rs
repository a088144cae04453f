//! The ids on every log line, with a stock subscriber. Pass `--json` for JSON.

use axum::{Router, routing::get};
use hopline::{Context, PropagationLayer};
use hopline_examples::{Result, fetch, listen};
use tower_http::trace::TraceLayer;

async fn handler(context: Context) {
    tracing::info!("before the session");
    context.set_session_id("checkout-7").expect("the id is valid");
    let _ = hopline::spawn(async { tracing::info!("in a task") }).await;
}

#[tokio::main]
async fn main() -> Result {
    let subscriber = tracing_subscriber::fmt().with_env_filter("logs=info,tower_http=debug");
    if std::env::args().any(|argument| argument == "--json") {
        subscriber.json().init();
    } else {
        subscriber.init();
    }

    // The last layer added is the outermost, so `TraceLayer`'s lines have the ids too.
    let app = Router::new()
        .route("/", get(handler))
        .layer(TraceLayer::new_for_http())
        .layer(PropagationLayer::new());
    fetch(&listen(app).await?).await;
    Ok(())
}
