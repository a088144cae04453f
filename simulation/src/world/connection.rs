//! A connection in memory, with a task at its far end.

use std::io;

use axum::body::Body;
use futures_util::stream;
use http::Response;
use http_body::Body as _;
use http_body_util::{BodyExt, StreamBody};
use tokio::{
    sync::{mpsc, oneshot},
    task::AbortHandle,
};

use super::headers::copy;

/// Dropping it ends the server's task.
struct Connection(AbortHandle);

impl Drop for Connection {
    fn drop(&mut self) {
        self.0.abort();
    }
}

/// Serves on a task of its own, which shares neither a context nor a span with the caller.
pub(super) async fn over_a_connection(
    responding: impl Future<Output = io::Result<Response<Body>>> + Send + 'static,
) -> io::Result<Response<Body>> {
    let (send_head, head) = oneshot::channel();
    let (send_frame, mut frames) = mpsc::channel(1);
    let server = tokio::spawn(async move {
        let Ok((head, mut body)) = responding.await.map(Response::into_parts) else { return };
        let _ = send_head.send((head.status, copy(&head.headers)));
        while !body.is_end_stream()
            && let Some(frame) = body.frame().await
        {
            if !frame.as_ref().is_ok_and(|frame| frame.is_data()) {
                drop(body);
                return drop(send_frame.send(frame).await);
            }
            let _ = send_frame.send(frame).await;
        }
    });
    let connection = Connection(server.abort_handle());
    let (status, headers) = head.await.map_err(|_| io::ErrorKind::ConnectionReset)?;
    let mut response = Response::new(Body::new(StreamBody::new(stream::poll_fn(move |cx| {
        let _ = &connection;
        frames.poll_recv(cx)
    }))));
    (*response.status_mut(), *response.headers_mut()) = (status, headers);
    Ok(response)
}
