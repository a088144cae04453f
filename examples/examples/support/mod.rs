//! Stand-ins for the services around an example. Copy this folder with it.

#![allow(dead_code, unreachable_pub, reason = "each program uses a part")]

use std::{net::SocketAddr, sync::LazyLock, time::Duration};

use axum::{Router, http::HeaderMap, routing::any};
use tokio::net::TcpListener;

/// Any error, or a `T`.
pub type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Serves a router on a free loopback port until the program ends, and returns its URL.
pub async fn listen(app: Router) -> Result<String> {
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let url = format!("http://{}", listener.local_addr()?);
    let service = app.into_make_service_with_connect_info::<SocketAddr>();
    #[expect(clippy::disallowed_methods, reason = "a server belongs to no request")]
    tokio::spawn(axum::serve(listener, service).into_future());
    Ok(url)
}

/// Starts a service without hopline that answers with the value of one of the request's headers.
pub async fn echo(header: &'static str) -> Result<String> {
    let answer = async move |headers: HeaderMap| {
        headers.get(header).map_or(b"(none)".to_vec(), |value| value.as_bytes().to_vec())
    };
    listen(Router::new().fallback(any(answer))).await
}

/// The provided client, with the time-out that each client should have.
pub fn client() -> hopline::Client {
    static CLIENT: LazyLock<hopline::Client> = LazyLock::new(|| {
        let client = hopline::ClientBuilder::new().timeout(Duration::from_secs(5));
        client.build().expect("the settings are valid")
    });
    CLIENT.clone()
}

/// Gets a URL with the provided client, and returns the body or the error as text.
pub async fn fetch(url: &str) -> String {
    let body = async { Result::Ok(client().get(url).send().await?.text().await?) };
    body.await.unwrap_or_else(|error| error.to_string())
}
