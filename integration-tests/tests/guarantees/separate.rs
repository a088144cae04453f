//! Separate: nothing of one request shows in another. `peers/test_caches.py` has the real caches.

use std::sync::{Arc, Mutex, OnceLock};

use axum::{
    Router,
    body::Body,
    extract::Request,
    http::{HeaderMap, Method, StatusCode},
    middleware,
    routing::{any, get},
};
use hopline::{Context, Field};
use hopline_integration_tests::*;
use serde_json::json;
use tower::ServiceExt;
use tracing::Instrument;

use crate::support::*;

const PERSONAL: [&str; 3] = ["session-id", "x-cart", "server-timing"];

/// Which of a caller's values come back on a response with this status and these headers.
async fn returned(method: Method, status: u16, pairs: Pairs<'_>) -> Vec<&'static str> {
    let answer = (StatusCode::from_u16(status).unwrap(), headers(pairs));
    let options = options().call_tree(true).field(Field::named("x-cart").returned());
    let url = service(options, any(async move || answer)).await;
    let sent = headers(&[("session-id", "ann"), ("x-cart", "anns"), ("hop-trace", "1")]);
    let response = Http::One.caller().request(method, url).headers(sent).send().await.unwrap();
    assert_eq!(response.status(), status);
    PERSONAL.into_iter().filter(|name| !response.lacks(name)).collect()
}

#[tokio::test]
async fn a_304_is_impersonal_unless_it_says_private() {
    assert_eq!(returned(Method::GET, 304, &[]).await, [""; 0]);
    assert_eq!(returned(Method::GET, 304, &[("etag", "\"1\"")]).await, [""; 0]);
    assert_eq!(returned(Method::GET, 304, &[("cache-control", "private")]).await, PERSONAL);
}

#[tokio::test]
async fn a_cache_that_revalidates_each_time_hands_on_no_session() {
    let page = get(async |request: HeaderMap| {
        let is_known = request.contains_key("if-none-match");
        let status = if is_known { StatusCode::NOT_MODIFIED } else { StatusCode::OK };
        (status, [("cache-control", "no-cache"), ("etag", "\"1\"")])
    });
    let (origin, stored) = (service(options(), page).await, Arc::new(Mutex::new(HeaderMap::new())));
    // It lays the headers of each answer over those that it has.
    let cache = serve(Router::new().fallback(async move |mut request: HeaderMap| {
        request.extend(
            stored
                .lock()
                .unwrap()
                .get("etag")
                .map(|etag| (axum::http::header::IF_NONE_MATCH, etag.clone())),
        );
        let answer = Http::One.caller().get(origin).headers(request).send().await.unwrap();
        let mut stored = stored.lock().unwrap();
        stored.extend(answer.headers().clone());
        (stored.clone(), [("x-origin-status", answer.status().as_str().to_owned())])
    }))
    .await;
    Http::One.get(&cache, &[("session-id", "ann")]).await;

    let visitor = Context::new();
    let answer = visitor.bind(Http::One.client().get(&cache).send()).await.unwrap();
    assert_eq!(answer.one("x-origin-status"), "304");
    assert_eq!(answer.one("request-id"), visitor.request_id().unwrap().as_str());
    assert!(answer.lacks("session-id") && visitor.session_id().is_none());
}

#[tokio::test]
async fn a_response_that_no_cache_can_revalidate_keeps_its_values() {
    let etag = ("etag", "\"1\"");
    let cases: [(Method, Pairs); 4] = [
        (Method::GET, &[("cache-control", "no-cache")]),
        (Method::GET, &[("cache-control", "private, no-cache"), etag]),
        (Method::GET, &[("cache-control", "no-store"), etag]),
        (Method::PUT, &[etag]),
    ];
    for (method, pairs) in cases {
        assert_eq!(returned(method, 200, pairs).await, PERSONAL, "{pairs:?}");
    }
}

#[tokio::test]
async fn must_understand_cancels_no_store() {
    let fresh = [("cache-control", "max-age=60, must-understand, no-store")];
    assert_eq!(returned(Method::GET, 200, &fresh).await, [""; 0]);
}

#[tokio::test]
async fn a_job_opened_inside_a_requests_span_has_only_its_own_id() {
    let (logs, _guard) = Logs::json("info");
    let handler = get(async || {
        let task = async {
            let job = Context::with_request_id(&Default::default(), "the-job").unwrap();
            job.in_scope(|| tracing::info!("working"));
        };
        tokio::spawn(task.in_current_span()).await.unwrap();
    });
    Http::One.get(&service(options(), handler).await, &[("request-id", "the-request")]).await;
    let line = logs.object("working").await;
    assert_eq!(line["spans"][0]["request_id"], "the-job");
    assert!(!line.to_string().contains("the-request"), "{line}");
}

#[tokio::test]
async fn a_service_called_in_process_reports_in_its_own_span_and_trace() {
    let exported = Exported::start();
    let callee = Router::new().route("/inner", get(async || ())).layer(layer(reporting()));
    let handler = get(async move || {
        let request = Request::get("/inner").header("traceparent", PARENT);
        callee.oneshot(request.body(Body::empty()).unwrap()).await.unwrap().status()
    });
    assert_eq!(Http::One.get(&service(reporting(), handler).await, &[]).await.status(), 200);

    let [caller, callee] = &exported.spans(2).await[..] else { unreachable!() };
    assert_ne!(caller.span_context.trace_id().to_string(), TRACE);
    let span_id = callee.span_context.span_id().to_string();
    let line = &exported.logs.objects(ACCESS, 2).await[0];
    assert_eq!(
        json!([line["path"], line["trace_id"], line["span_id"]]),
        json!(["/inner", TRACE, span_id])
    );
    assert_eq!(exported.places_of(ACCESS)[0], (TRACE.to_owned(), span_id, true));
}

#[tokio::test]
async fn a_cache_between_two_layers_keeps_nothing_of_a_request_with_no_id() {
    let stored = Arc::new(OnceLock::<HeaderMap>::new());
    let cache = middleware::from_fn(move |request: Request, next: middleware::Next| {
        let stored = stored.clone();
        async move {
            if stored.get().is_none() {
                stored.set(next.run(request).await.headers().clone()).unwrap();
            }
            stored.get().unwrap().clone()
        }
    });
    let app = Router::new()
        .route("/", get(async || [("session-id", "first"), ("x-cart", "first")]))
        .layer(hopline::PropagationLayer::new())
        .layer(cache)
        .layer(layer(options().no_id_generator().field(Field::named("x-cart").returned())));
    let url = serve(app).await;
    for expected in ["first", ""] {
        let response = Http::One.get(&url, &[]).await;
        assert_eq!(["session-id", "x-cart"].map(|name| response.all(name).concat()), [expected; 2]);
    }
}

#[tokio::test]
async fn what_goes_round_the_cache_arrives_as_the_handler_wrote_it() {
    let cart = Field::named("x-cart").returned().sent_as("x-basket");
    let written = [("x-cart", "longer than the limit"), ("x-basket", "copied")];
    let app = Router::new()
        .route("/", get(async move || written))
        .layer(hopline::PropagationLayer::new())
        .layer(layer(options().no_id_generator().max_field_bytes(12).field(cart)));
    let response = Http::One.get(&serve(app).await, &[]).await;
    for (name, value) in written {
        assert_eq!(response.all(name), [value]);
    }
}
