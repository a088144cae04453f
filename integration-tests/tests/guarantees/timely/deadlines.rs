//! Which deadline applies.

use std::{
    sync::{Arc, OnceLock},
    time::Duration,
};

use axum::{
    Router,
    extract::Request,
    http::StatusCode,
    middleware::{Next, from_fn},
    routing::{get, post},
};
use futures_util::FutureExt;
use hopline::{Context, PropagationLayer};
use hopline_integration_tests::*;
use tokio::sync::Notify;

use crate::support::*;

const MINUTE: Duration = Duration::from_secs(60);

fn time_told(peer: &Peer) -> Duration {
    Duration::from_millis(peer.last().one("hop-timeout-ms").parse().unwrap())
}

#[tokio::test]
async fn a_middlewares_shorter_deadline_holds_for_all_behind_it() {
    for has_second_layer in [false, true] {
        let peer = Peer::silent().await;
        let url = peer.url.clone();
        let handler = get(async move |extracted: Context| {
            Http::One.client().get(url).send().await.unwrap();
            let left = [extracted, Context::current().unwrap()].map(|it| it.time_left().unwrap());
            format!("{:?}", left.map(|left| left <= MINUTE))
        });
        let mut app = Router::new().route("/", handler);
        if has_second_layer {
            app = app.layer(PropagationLayer::new());
        }
        let shortens = from_fn(async |context: Context, request: Request, next: Next| {
            context.with_deadline(MINUTE).bind(next.run(request)).await
        });
        let url = serve(app.layer(shortens).layer(layer(options().deadline(MINUTE * 30)))).await;
        assert_eq!(Http::One.get(&url, &[]).await.text().await.unwrap(), "[true, true]");
        assert!(time_told(&peer) <= MINUTE);
    }
}

#[tokio::test]
async fn envoys_time_for_a_post_caps_a_longer_deadline_of_the_handlers() {
    let peer = Peer::silent().await;
    let url = peer.url.clone();
    let handler = post(async move |context: Context, _body: String| {
        let call = Http::One.client().get(url).send();
        context.with_deadline(MINUTE * 30).bind(call).await.unwrap().status()
    });
    let request = Http::One.caller().post(service(options().inherit_deadline(true), handler).await);
    let request = request.header("x-envoy-expected-rq-timeout-ms", "60000").body("order");
    assert_eq!(request.send().await.unwrap().status(), 200);
    assert!(time_told(&peer) <= MINUTE);
}

/// What a request gets from a fetch that an earlier one began, and ran out of time for.
async fn status_of_second_waiter(context_of_fetch: fn(&Context) -> Context) -> StatusCode {
    let may_answer = Arc::new(Notify::new());
    let told = may_answer.clone();
    let source = serve(Router::new().fallback(async move || told.notified().await)).await;
    let fetch = Arc::new(OnceLock::new());
    let handler = get(async move |context: Context| {
        let begin = || {
            let call = context_of_fetch(&context).bind(Http::One.client().get(source).send());
            let status = tokio::spawn(call).map(|answer| answer.unwrap().map(|it| it.status()));
            status.map(|status| status.unwrap_or(StatusCode::BAD_GATEWAY)).shared()
        };
        fetch.get_or_init(begin).clone().await
    });
    let url = service(options().inherit_deadline(true), handler).await;
    let first = Http::One.get(&url, &[("hop-timeout-ms", &SHORT.as_millis().to_string())]).await;
    assert!(first.status().is_server_error());
    may_answer.notify_one();
    Http::One.get(&url, &[]).await.status()
}

#[tokio::test]
async fn shared_work_has_the_first_requests_deadline() {
    assert_eq!(status_of_second_waiter(Context::clone).await, 502);
}

#[tokio::test]
async fn shared_work_outlasts_the_first_request_without_its_deadline() {
    assert_eq!(status_of_second_waiter(Context::without_deadline).await, 200);
}
