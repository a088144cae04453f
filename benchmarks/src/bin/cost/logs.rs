//! A request as services run it: an `info` filter, one JSON line from the handler and one for the
//! response.

use std::{
    io,
    sync::atomic::{AtomicU32, Ordering::Relaxed},
};

use axum::{Router, extract::Path, routing::get};
use hopline::{Options, PropagationLayer};
use hopline_benchmarks::behind_tower_http;
use tower_http::trace::{DefaultMakeSpan, DefaultOnResponse, TraceLayer};
use tracing::Level;
use tracing_subscriber::{EnvFilter, fmt, prelude::*};

use crate::{REQUEST_ID_VALUE, server, six_headers};

static LINES: AtomicU32 = AtomicU32::new(0);

/// Counts the lines, and looks at the first two.
struct Sink;

impl io::Write for Sink {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        if LINES.fetch_add(1, Relaxed) < 2 {
            assert!(String::from_utf8_lossy(line).contains(REQUEST_ID_VALUE));
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

async fn user(Path(id): Path<u64>) -> &'static str {
    tracing::info!(user = id, "loaded the user");
    "ok"
}

async fn recording_user(path: Path<u64>) -> &'static str {
    hopline::record("user_id", *path);
    hopline::record("plan", "gold");
    hopline::record("is_cached", false);
    user(path).await
}

/// The two lines of the README. They write to standard output, where `run.py` counts the lines.
pub(crate) async fn run_documented(count: u32) {
    let _logs = hopline::logs::init("orders").unwrap();
    let app = Router::new().route("/users/{id}", get(user)).layer(PropagationLayer::logged());
    server::run_at("/users/7", app, six_headers([]), count).await;
}

pub(crate) async fn run(stack: &str, count: u32) {
    let subscriber = tracing_subscriber::registry().with(EnvFilter::new("info"));
    match stack {
        "tower-http" | "hopline-stock-json" => {
            subscriber
                .with(fmt::layer().json().with_current_span(false).with_writer(|| Sink))
                .init();
        }
        "json-subscriber" | "json-subscriber-one-span" => {
            let flat = json_subscriber::layer()
                .flatten_event(true)
                .flatten_span_list_on_top_level(stack == "json-subscriber")
                // Cheaper, but a line inside any further span has no ids.
                .flatten_current_span_on_top_level(stack != "json-subscriber")
                .with_current_span(false)
                .with_span_list(false);
            subscriber.with(flat.with_writer(|| Sink)).init();
        }
        _ => subscriber.with(hopline::logs::json().with_writer(|| Sink)).init(),
    }

    let router = Router::new().route("/users/{id}", get(user));
    let logged = Options::builder().access_log(true);
    let app = match stack {
        "bare" => Router::new().route("/users/{id}", get(async |_: Path<u64>| "ok")),
        "tower-http" | "json-subscriber" | "json-subscriber-one-span" => behind_tower_http(router),
        "hopline-stock-json" => router.layer((
            PropagationLayer::new(),
            TraceLayer::new_for_http()
                .make_span_with(DefaultMakeSpan::new().level(Level::INFO))
                .on_response(DefaultOnResponse::new().level(Level::INFO)),
        )),
        "hopline" => router.layer(PropagationLayer::with_options(logged.build().unwrap())),
        "hopline-three-values" => Router::new()
            .route("/users/{id}", get(recording_user))
            .layer(PropagationLayer::with_options(logged.build().unwrap())),
        "hopline-no-span" => {
            router.layer(PropagationLayer::with_options(logged.log_span(false).build().unwrap()))
        }
        _ => panic!("no stack is named {stack}"),
    };
    server::run_at("/users/7", app, six_headers([]), count).await;
    assert_eq!(LINES.load(Relaxed), if stack == "bare" { 0 } else { 2 * count });
}
