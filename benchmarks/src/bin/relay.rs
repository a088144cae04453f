//! One service of the chain that wrk drives: `relay MODE [NEXT_URL]`. It prints its URL.
//!
//! - `plain` is bare axum and bare reqwest, with no middleware at all.
//! - `floor` adds three constant headers to each call and response: what the wire alone costs.
//! - `hopline` has the layer and the provided client.

use std::sync::Arc;

use axum::{
    Router,
    http::{HeaderMap, HeaderName, HeaderValue},
    response::Response,
    routing::get,
    serve::ListenerExt,
};
use hopline::reqwest::{Client, Url};
use tower::util::MapResponseLayer;

const CONSTANTS: [(HeaderName, HeaderValue); 3] = [
    (HeaderName::from_static("hop"), HeaderValue::from_static("1")),
    (
        HeaderName::from_static("request-id"),
        HeaderValue::from_static("0193e1a2-7c4b-7d3e-9f10-5a6b7c8d9e0f"),
    ),
    (HeaderName::from_static("session-id"), HeaderValue::from_static("checkout-4711")),
];

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mode = std::env::args().nth(1).unwrap_or_default();
    let route = match std::env::args().nth(2).map(|next| Url::parse(&next)).transpose()? {
        None => get(async || "ok"),
        Some(next) if mode == "hopline" => {
            let client = Arc::new(hopline::client());
            get(async move || client.get(next).send().await.unwrap().bytes().await.unwrap())
        }
        Some(next) => {
            let headers =
                if mode == "floor" { HeaderMap::from_iter(CONSTANTS) } else { HeaderMap::new() };
            let client = Client::builder().default_headers(headers).build()?;
            get(async move || client.get(next).send().await.unwrap().bytes().await.unwrap())
        }
    };
    let app = Router::new().route("/", route);
    let app = match &*mode {
        "plain" => app,
        "floor" => app.layer(MapResponseLayer::new(|mut response: Response| {
            response.headers_mut().extend(CONSTANTS);
            response
        })),
        "hopline" => app.layer(hopline::PropagationLayer::new()),
        _ => return Err("usage: relay plain|floor|hopline [NEXT_URL]".into()),
    };
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
    println!("http://{}/", listener.local_addr()?);
    Ok(axum::serve(
        listener.tap_io(|stream| drop(stream.set_nodelay(true))),
        app.into_make_service(),
    )
    .await?)
}
