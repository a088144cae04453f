//! One service of the chain that wrk drives: `relay plain|hopline [NEXT_URL]`. It prints its URL.
//!
//! `plain` is bare axum and bare reqwest, with no middleware at all.

use std::sync::Arc;

use axum::{Router, routing::get, serve::ListenerExt};
use hopline::reqwest::{Client, Url};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let with_hopline =
        std::env::args().nth(1).ok_or("usage: relay plain|hopline [NEXT_URL]")? == "hopline";
    let route = match std::env::args().nth(2).map(|next| Url::parse(&next)).transpose()? {
        None => get(async || "ok"),
        Some(next) if with_hopline => {
            let client = Arc::new(hopline::client());
            get(async move || client.get(next).send().await.unwrap().bytes().await.unwrap())
        }
        Some(next) => {
            let client = Client::new();
            get(async move || client.get(next).send().await.unwrap().bytes().await.unwrap())
        }
    };
    let mut app = Router::new().route("/", route);
    if with_hopline {
        app = app.layer(hopline::PropagationLayer::new());
    }
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
    println!("http://{}/", listener.local_addr()?);
    Ok(axum::serve(
        listener.tap_io(|stream| drop(stream.set_nodelay(true))),
        app.into_make_service(),
    )
    .await?)
}
