//! A service to put behind a cache: `cache_origin ADDRESS`.
//!
//! A request's `answer-with: NAME: VALUE | NAME: VALUE` becomes headers of the response. The body
//! counts the handler's runs, so that a repeated body proves a cache hit. A request with
//! `If-None-Match` gets a 304 that says nothing of caching, and `/revalidations` counts those.

mod support;

use std::sync::atomic::{AtomicU32, Ordering};

use axum::{
    Router,
    http::{HeaderMap, StatusCode},
    response::{AppendHeaders, IntoResponse, Response},
    routing::get,
};
use hopline::{Field, Options};

static RUNS: AtomicU32 = AtomicU32::new(0);
static REVALIDATIONS: AtomicU32 = AtomicU32::new(0);

async fn answer(request: HeaderMap) -> Response {
    if let Some(etag) = request.get("if-none-match") {
        REVALIDATIONS.fetch_add(1, Ordering::Relaxed);
        let mark = [("x-revalidated", "yes")];
        return (StatusCode::NOT_MODIFIED, [("etag", etag)], mark).into_response();
    }
    let lines = request.get("answer-with").and_then(|lines| lines.to_str().ok());
    let headers = lines.unwrap_or_default().split(" | ").filter_map(|line| line.split_once(": "));
    (AppendHeaders(headers), RUNS.fetch_add(1, Ordering::Relaxed).to_string()).into_response()
}

#[tokio::main]
async fn main() -> support::Result {
    let options = Options::builder().call_tree(true).field(Field::named("x-cart").returned());
    let refusing = options.strict(true).inherit_deadline(true).max_depth(3);
    let routes = Router::new()
        .route("/revalidations", get(async || REVALIDATIONS.load(Ordering::Relaxed).to_string()))
        .route("/{page}", get(answer));
    support::serve(routes, refusing).await
}
