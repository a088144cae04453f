//! The request id as a tag on Sentry's events: errors and panics, in handlers and in their tasks.

mod support;

use std::{io, sync::Arc, time::Duration};

use axum::{
    Router,
    extract::{Path, State},
    routing::get,
};
use futures_util::future::try_join_all;
use hopline::{ClientBuilder, Context, PropagationLayer};
use sentry::{ClientOptions, protocol::Event, test::TestTransport};
use support::{Result, listen};
use tokio::sync::Barrier;
use tower_http::catch_panic::CatchPanicLayer;

const REQUESTS: usize = 8;

fn tag_with_request_id(options: ClientOptions) -> ClientOptions {
    options.before_send(|mut event| {
        if let Some(id) = Context::current().and_then(|context| context.request_id()) {
            event.tags.insert("request_id".to_owned(), id.to_string());
        }
        Some(event)
    })
}

/// Fails in each way, and names the request in each message.
async fn fail(Path(id): Path<String>, State(all): State<Arc<Barrier>>) {
    // Each wait lets every other request run, so that they take turns on the threads.
    all.wait().await;
    let (in_task, all_tasks) = (id.clone(), all.clone());
    let task = hopline::spawn(async move {
        all_tasks.wait().await;
        report_and_panic("a task", &in_task);
    });
    assert!(task.await.is_err());
    let in_thread = id.clone();
    let blocking = hopline::spawn_blocking(move || report_and_panic("a blocking task", &in_thread));
    assert!(blocking.await.is_err());
    #[expect(clippy::disallowed_methods, reason = "this shows what a bare task gets")]
    let bare = tokio::spawn(async { report_and_panic("a bare task", "none") });
    assert!(bare.await.is_err());
    all.wait().await;
    report_and_panic("the handler", &id);
}

fn report_and_panic(place: &str, id: &str) {
    sentry::capture_error(&io::Error::other(format!("an error in {place} of {id}")));
    panic!("a panic in {place} of {id}");
}

fn main() -> Result {
    // Sentry's hook calls this one next. The panics that are meant need no printing.
    let print = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !panic.to_string().contains("a panic in") {
            print(panic);
        }
    }));
    // The test transport keeps the events, and sends nothing.
    let transport = TestTransport::new();
    let options = ClientOptions::new().dsn("http://key@127.0.0.1/1").transport(transport.clone());
    let _sentry = sentry::init(tag_with_request_id(options));
    let runtime =
        tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build();
    runtime?.block_on(send_requests())?;

    let mut events: Vec<_> = transport.fetch_and_clear_events().iter().map(describe).collect();
    let mut expected = Vec::new();
    for n in 0..REQUESTS {
        for kind in ["an error", "a panic"] {
            for place in ["the handler", "a task", "a blocking task"] {
                expected.push(format!("{kind} in {place} of r-{n}, tagged r-{n}"));
            }
            expected.push(format!("{kind} in a bare task of none, tagged nothing"));
        }
    }
    events.sort();
    expected.sort();
    assert_eq!(events, expected);
    println!("{} events, such as: {}", events.len(), events[events.len() - 1]);
    Ok(())
}

async fn send_requests() -> Result {
    let app = Router::new()
        .route("/{id}", get(fail))
        .layer(CatchPanicLayer::new())
        .layer(PropagationLayer::new())
        .with_state(Arc::new(Barrier::new(REQUESTS)));
    let url = listen(app).await?;
    let client = ClientBuilder::new().timeout(Duration::from_secs(30)).build()?;
    let send = |n| client.get(format!("{url}/r-{n}")).header("request-id", format!("r-{n}")).send();
    for answer in try_join_all((0..REQUESTS).map(send)).await? {
        assert_eq!(answer.status(), 500);
    }
    Ok(())
}

fn describe(event: &Event<'_>) -> String {
    let message = event.exception[0].value.as_deref().unwrap_or_default();
    let tag = event.tags.get("request_id").map_or("nothing", String::as_str);
    format!("{message}, tagged {tag}")
}
