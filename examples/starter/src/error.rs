//! A failure as the caller sees it: with the id to quote, and without the details.

use axum::{
    Json,
    http::StatusCode,
    response::{IntoResponse, Response},
};
use serde_json::json;

#[derive(Debug, thiserror::Error)]
pub enum OrderError {
    #[error("could not reach the inventory")]
    Unreachable(#[from] hopline::reqwest_middleware::Error),
    #[error(transparent)]
    Other(#[from] anyhow::Error),
}

impl IntoResponse for OrderError {
    fn into_response(self) -> Response {
        // The request's line gets the error and its causes. A bare `anyhow::Error` goes in the same way.
        hopline::record_error(&self);
        let request_id = hopline::Context::current().and_then(|context| context.request_id());
        let body = json!({ "error": "inventory is unavailable", "request_id": request_id });
        (StatusCode::BAD_GATEWAY, Json(body)).into_response()
    }
}
