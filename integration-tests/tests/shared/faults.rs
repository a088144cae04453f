//! Servers that fail on loopback.

use std::time::Duration;

use axum::Router;
use hopline_integration_tests::{bind, serve};

/// The body that [`resetting`] waits for.
pub(crate) const BODY: &str = "the-whole-body";

/// Resets each connection once [`BODY`] has arrived on it.
pub(crate) async fn resetting() -> String {
    let (listener, url) = bind().await;
    tokio::spawn(async move {
        loop {
            let (stream, _) = listener.accept().await.unwrap();
            let mut bytes = [0; 4096];
            // It only peeks, since closing a socket with unread bytes resets it.
            while let Ok(count @ 1..) = stream.peek(&mut bytes).await
                && !String::from_utf8_lossy(&bytes[..count]).contains(BODY)
            {
                tokio::time::sleep(Duration::from_millis(2)).await;
            }
        }
    });
    url
}

/// Takes any request, and never answers.
pub(crate) async fn hanging() -> String {
    serve(Router::new().fallback(std::future::pending::<()>)).await
}
