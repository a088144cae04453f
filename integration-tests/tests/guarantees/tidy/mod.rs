//! Tidy: a request that has ended holds nothing, however it ended.

mod ending_thread;
mod no_runtime;

use std::{
    convert::Infallible,
    sync::{Arc, Mutex},
    time::Duration,
};

use axum::{
    Router,
    body::{Body, Bytes},
    http::{HeaderValue, Request, Response},
    routing::get,
};
use hopline::{ClientLayer, Context, DeadlineExceeded};
use hopline_integration_tests::*;
use tower::{Service, ServiceBuilder, ServiceExt};

use crate::support::*;

async fn answer(_: Request<Body>) -> Result<Response<Body>, Infallible> {
    Ok(Response::default())
}

fn request(pairs: Pairs<'_>) -> Request<Body> {
    let mut request = Request::get("http://orders/").body(Body::empty()).unwrap();
    *request.headers_mut() = headers(pairs);
    request
}

#[tokio::test]
async fn what_the_application_keeps_does_not_hold_the_read_buffer() {
    let kept = Arc::new(Mutex::new(None));
    let keep = kept.clone();
    let handler = get(async move |context: Context| {
        let ids = [context.request_id().unwrap(), context.session_id().unwrap()];
        *keep.lock().unwrap() = Some((ids, context.fields(), context.to_message_headers()));
    });
    let options = options().field(hopline::Field::named("x-cart"));
    let app = Router::new().route("/", handler).layer(layer(options));

    // hyper's header values are such slices.
    let (buffer, mut request) = (Bytes::from(vec![b'a'; 8192]), request(&[]));
    for name in ["request-id", "session-id", "x-cart"] {
        let value = HeaderValue::from_maybe_shared(buffer.slice(..4)).unwrap();
        request.headers_mut().insert(name, value);
    }
    assert!(!buffer.is_unique());
    drop(app.oneshot(request).await.unwrap());

    let (ids, fields, message) = kept.lock().unwrap().take().unwrap();
    assert!(buffer.is_unique());
    assert!(ids.iter().all(|id| id.as_str() == "aaaa"));
    assert_eq!([fields.one("x-cart"), message.one("request-id")], ["aaaa"; 2]);
}

#[tokio::test(start_paused = true)]
async fn a_refusal_gives_back_a_limits_permit() {
    let service = ServiceBuilder::new().layer(layer(options().inherit_deadline(true)));
    let mut service = service.concurrency_limit(1).service_fn(answer);
    let other = service.clone();
    let refused = service.ready().await.unwrap().call(request(&[("hop-timeout-ms", "0")]));
    assert_eq!(refused.await.unwrap().status(), 504);
    assert_eq!(ends(other.oneshot(request(&[]))).await.unwrap().status(), 200);
}

#[tokio::test(start_paused = true)]
async fn a_call_past_its_deadline_gives_back_a_limits_permit() {
    let client = ServiceBuilder::new().layer(ClientLayer::new());
    let mut client = client.concurrency_limit(1).service_fn(answer);
    let other = client.clone();
    let call = async { client.ready().await?.call(request(&[])).await };
    let error = Context::new().with_deadline(Duration::ZERO).bind(call).await.unwrap_err();
    assert!(error.is::<DeadlineExceeded>());
    assert_eq!(ends(other.oneshot(request(&[]))).await.unwrap().status(), 200);
}
