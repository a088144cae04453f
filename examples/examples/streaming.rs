//! A server-sent event stream that calls another service for each event. It needs no wrapping.

mod support;

use std::convert::Infallible;

use axum::{
    Router,
    response::sse::{Event, Sse},
    routing::get,
};
use futures_util::{StreamExt, stream};
use support::{Result, echo, fetch, listen};

#[tokio::main]
async fn main() -> Result {
    let downstream = echo("request-id").await?;
    let events = async move || {
        let event =
            async |url: String| Ok::<_, Infallible>(Event::default().data(fetch(&url).await));
        Sse::new(stream::repeat(downstream).take(2).then(event))
    };
    let url = listen(Router::new().route("/", get(events)).layer(hopline::PropagationLayer::new()))
        .await?;

    let body = support::client().get(url).header("request-id", "r-1").send().await?.text().await?;
    assert_eq!(body, "data: r-1\n\ndata: r-1\n\n");
    print!("{body}");
    Ok(())
}
