//! A router with one route, called in process, behind each stack.

use std::hint::black_box;

use axum::{
    Router,
    body::Body,
    http::{HeaderMap, HeaderValue, Request, Response, StatusCode},
    routing::get,
};
use hopline::{Field, Options, PropagationLayer};
use http_body_util::BodyExt;
use tower::{Service, util::MapResponseLayer};
use tower_http::{
    propagate_header::PropagateHeaderLayer,
    request_id::{MakeRequestUuid, PropagateRequestIdLayer, SetRequestIdLayer},
};

use crate::{HOP, REQUEST_ID, SESSION_ID, by_hand, incoming, time};

pub(crate) fn app(stack: &str) -> Router {
    behind(stack, Router::new().route("/", get(async || "ok")))
}

/// Each stack goes into one `Router::layer` call, which is its cheapest form.
fn behind(stack: &str, router: Router) -> Router {
    match stack {
        "bare" => router,
        "floor" => router.layer(MapResponseLayer::new(|mut response: Response<Body>| {
            for name in [HOP, REQUEST_ID, SESSION_ID] {
                response.headers_mut().insert(name, const { HeaderValue::from_static("1") });
            }
            response
        })),
        "tower-http" => router.layer((
            SetRequestIdLayer::new(REQUEST_ID, MakeRequestUuid),
            PropagateRequestIdLayer::new(REQUEST_ID),
            PropagateHeaderLayer::new(HOP),
            PropagateHeaderLayer::new(SESSION_ID),
        )),
        "by-hand" => router.layer(axum::middleware::from_fn(by_hand::layer)),
        "hopline" => router.layer(PropagationLayer::new()),
        _ => panic!("no stack is named {stack}"),
    }
}

pub(crate) async fn run(app: Router, headers: HeaderMap, count: u32) {
    expect(StatusCode::OK, app, headers, count).await;
}

async fn expect(status: StatusCode, app: Router, headers: HeaderMap, count: u32) {
    // As `axum::serve` does, so that the handler is not turned into a route for each request.
    let mut app: Router = app.with_state(());
    time(count, async || {
        let mut request = Request::new(Body::empty());
        *request.headers_mut() = headers.clone();
        let response = black_box(app.call(request).await.unwrap());
        assert_eq!(response.status(), status);
        black_box(response.into_body().collect().await.unwrap());
    })
    .await;
}

/// The handler writes one line.
pub(crate) async fn with_json_logs(stack: &str, count: u32) {
    tracing_subscriber::fmt().json().with_writer(std::io::sink).init();
    let router = Router::new().route("/", get(async || tracing::info!("handled")));
    run(behind(stack, router), incoming([]), count).await;
}

/// Strict mode, and a session id and a field of this many bytes each.
pub(crate) async fn refuses(size: &str, count: u32) {
    let options = Options::builder().strict(true).field(Field::named("x-field")).build().unwrap();
    let value = "x".repeat(size.parse().unwrap());
    let mut headers = incoming([("x-field".to_owned(), value.clone())]);
    headers.insert(SESSION_ID, value.parse().unwrap());
    let app = app("bare").layer(PropagationLayer::with_options(options));
    expect(StatusCode::BAD_REQUEST, app, headers, count).await;
}
