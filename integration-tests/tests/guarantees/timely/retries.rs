//! What a retry repeats.

use std::{
    sync::atomic::{AtomicU32, Ordering::Relaxed},
    time::Duration,
};

use axum::http::Extensions;
use hopline::{ClientBuilder, Retry};
use hopline_integration_tests::*;
use reqwest::{Request, Response};
use reqwest_middleware::{Middleware, Next};

use crate::support::*;

fn three_attempts(http: Http) -> ClientBuilder {
    http.builder().retry(Retry::new().max_attempts(3).max_backoff(Duration::from_millis(1)))
}

/// How many requests a server sees that refuses each stream, for a call with three lines.
async fn refused_streams(client: ClientBuilder) -> usize {
    let (logs, _guard) = Logs::flat("info");
    let (url, streams) = resetting(h2::Reason::REFUSED_STREAM).await;
    let call = client.build().unwrap().get(url).send();
    ends(job(options().call_log(true)).bind(call)).await.unwrap_err();
    assert_eq!(logs.containing(CALL).len(), 3);
    streams.load(Relaxed)
}

#[tokio::test]
async fn reqwest_repeats_a_refused_stream_beneath_each_attempt() {
    assert_eq!(refused_streams(three_attempts(Http::Two)).await, 9);
}

#[tokio::test]
async fn without_reqwests_retries_each_attempt_is_one_request() {
    let client = three_attempts(Http::Two).configure(|it| it.retry(reqwest::retry::never()));
    assert_eq!(refused_streams(client).await, 3);
}

struct MakesKeys {
    keeps_key: bool,
    made: AtomicU32,
}

#[derive(Clone)]
struct Key(u32);

#[async_trait::async_trait]
impl Middleware for MakesKeys {
    async fn handle(
        &self,
        mut request: Request,
        extensions: &mut Extensions,
        next: Next<'_>,
    ) -> reqwest_middleware::Result<Response> {
        let make = || Key(self.made.fetch_add(1, Relaxed));
        let key = if self.keeps_key { extensions.get_or_insert_with(make).0 } else { make().0 };
        request.headers_mut().insert("idempotency-key", key.into());
        next.run(request, extensions).await
    }
}

/// The keys of two calls, with three attempts each.
async fn keys_sent(keeps_key: bool) -> String {
    let peer = Peer::answering(503, &[]).await;
    let keys = MakesKeys { keeps_key, made: AtomicU32::new(0) };
    let client = three_attempts(Http::One).with(keys).build().unwrap();
    for _ in 0..2 {
        job(options()).bind(client.put(&peer.url).send()).await.unwrap();
    }
    peer.calls().iter().map(|call| call.one("idempotency-key")).collect()
}

#[tokio::test]
async fn an_added_middleware_makes_a_key_for_each_attempt() {
    assert_eq!(keys_sent(false).await, "012345");
}

#[tokio::test]
async fn a_key_kept_in_the_extensions_lasts_for_one_call() {
    assert_eq!(keys_sent(true).await, "000111");
}
