//! One service under load. Its answer lists the ids that it and the services below it saw.

use axum::{
    Router,
    extract::Request,
    http::{StatusCode, Uri},
    serve::ListenerExt,
};
use hopline::{Context, PropagationLayer, reqwest_middleware::ClientWithMiddleware};
use tower::util::MapRequestLayer;
use tower_http::catch_panic::CatchPanicLayer;

use crate::Result;

pub(crate) async fn serve(port: u16, next: Option<u16>) -> Result {
    // Several threads, so that requests move between them as they do in production.
    let runtime =
        tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build()?;
    let client = hopline::client();
    let _logs = hopline::logs::init("load")?;
    let handler = async move |uri: Uri| match next {
        Some(next) => relay(client, format!("http://127.0.0.1:{next}{uri}")).await,
        None => last(uri.path()).await,
    };
    // In `call`, since a request can be cancelled before its future is first polled.
    let arrives = MapRequestLayer::new(|request: Request| {
        tracing::info!(target: "arrived", "");
        request
    });
    let app = Router::new()
        .fallback(handler)
        .layer(CatchPanicLayer::new())
        .layer((PropagationLayer::logged(), arrives));
    let server = runtime.spawn(async move {
        let listener = tokio::net::TcpListener::bind(("127.0.0.1", port)).await?;
        println!("{}", listener.local_addr()?.port());
        axum::serve(
            listener.tap_io(|stream| drop(stream.set_nodelay(true))),
            app.into_make_service(),
        )
        .await
    });
    let ended = server.await;
    runtime.shutdown_background();
    Ok(ended??)
}

/// Read from the task-local, after the waiting is over: that is where ids could cross.
fn seen() -> String {
    let context = Context::current();
    let text = |id: Option<hopline::Id>| id.map(|id| id.to_string()).unwrap_or_default();
    context
        .map(|context| format!("{} {}\n", text(context.request_id()), text(context.session_id())))
        .unwrap_or_default()
}

async fn relay(client: ClientWithMiddleware, url: String) -> (StatusCode, String) {
    let Ok(answer) = client.get(url).send().await else {
        return (StatusCode::BAD_GATEWAY, seen());
    };
    (answer.status(), answer.text().await.unwrap_or_default() + &seen())
}

async fn last(path: &str) -> (StatusCode, String) {
    match path {
        // Unwinds as a panic does, without printing.
        "/panic" => std::panic::resume_unwind(Box::new(())),
        "/hang" => std::future::pending().await,
        _ => (StatusCode::OK, hopline::spawn(async { seen() }).await.unwrap_or_default()),
    }
}
