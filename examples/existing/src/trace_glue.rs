//! Each request's span and line, and `traceparent` in both directions.

use std::{collections::HashMap, time::Duration};

use axum::{
    extract::Request,
    http::{Extensions, HeaderMap},
    response::Response,
};
use opentelemetry::propagation::TextMapPropagator;
use opentelemetry_sdk::propagation::TraceContextPropagator;
use reqwest_middleware::{Error, Middleware, Next};
use tracing::Span;
use tracing_opentelemetry::OpenTelemetrySpanExt;

pub fn make_span(request: &Request) -> Span {
    let header = |name| request.headers().get(name).and_then(|value| value.to_str().ok());
    let request_id = header("x-request-id");
    let span = tracing::info_span!("http", request_id);
    if let Some(parent) = header("traceparent") {
        let headers = HashMap::from([("traceparent".to_owned(), parent.to_owned())]);
        let _ = span.set_parent(TraceContextPropagator::new().extract(&headers));
    }
    span
}

pub fn log_response(response: &Response, _: Duration, _: &Span) {
    tracing::info!(status = response.status().as_u16(), "responded");
}

/// For reqwest 0.12, reqwest-tracing writes this header only up to OpenTelemetry 0.30.
pub struct SendTraceparent;

#[async_trait::async_trait]
impl Middleware for SendTraceparent {
    async fn handle(
        &self,
        mut request: reqwest::Request,
        extensions: &mut Extensions,
        next: Next<'_>,
    ) -> Result<reqwest::Response, Error> {
        let mut headers = HashMap::new();
        TraceContextPropagator::new().inject_context(&Span::current().context(), &mut headers);
        request.headers_mut().extend(HeaderMap::try_from(&headers).map_err(Error::middleware)?);
        next.run(request, extensions).await
    }
}
