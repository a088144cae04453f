//! What hopline is compared with, for the benchmark programs to share.

#![allow(missing_docs, missing_debug_implementations, reason = "only they use it")]

pub mod appender;
pub mod by_hand;

use axum::{
    Router,
    extract::Request,
    http::{HeaderName, HeaderValue},
};
use tower_http::{
    propagate_header::PropagateHeaderLayer,
    request_id::{MakeRequestUuid, PropagateRequestIdLayer, SetRequestIdLayer},
    trace::{DefaultOnResponse, TraceLayer},
};
use tracing::Level;

pub const HOP: HeaderName = HeaderName::from_static("hop");
pub const REQUEST_ID: HeaderName = HeaderName::from_static("request-id");
pub const SESSION_ID: HeaderName = HeaderName::from_static("session-id");

type IdLayers = (
    SetRequestIdLayer<MakeRequestUuid>,
    PropagateRequestIdLayer,
    PropagateHeaderLayer,
    PropagateHeaderLayer,
);

/// tower-http's way to put the three headers on a response.
pub fn id_layers() -> IdLayers {
    (
        SetRequestIdLayer::new(REQUEST_ID, MakeRequestUuid),
        PropagateRequestIdLayer::new(REQUEST_ID),
        PropagateHeaderLayer::new(HOP),
        PropagateHeaderLayer::new(SESSION_ID),
    )
}

/// Adds the id layers, and a `TraceLayer` with the ids in its span and one line for the response.
pub fn behind_tower_http(router: Router) -> Router {
    let span = |request: &Request| {
        let header = |name| request.headers().get(name).map(HeaderValue::to_str)?.ok();
        tracing::info_span!(
            "request",
            method = request.method().as_str(),
            path = request.uri().path(),
            request_id = header(REQUEST_ID),
            session_id = header(SESSION_ID),
            hop = header(HOP),
        )
    };
    let response_line = DefaultOnResponse::new().level(Level::INFO);
    let trace = TraceLayer::new_for_http().make_span_with(span).on_response(response_line);
    router.layer((id_layers(), trace))
}
