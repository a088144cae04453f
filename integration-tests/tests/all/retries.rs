//! One client's retries.

use std::{
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
    time::{Duration, SystemTime},
};

use axum::{
    Router,
    http::{Method, StatusCode},
    routing::get,
};
use hopline::{Context, NoRetry, Retry, config::NamedClient};
use hopline_integration_tests::*;

use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt},
    time::Instant,
};

use crate::{call_log::logging_calls, config::clients, deadlines::context_with};

fn client(url: &str, retry: &str) -> NamedClient {
    clients(&format!("[clients.a]\nbase-url = '{url}/v1'\n{retry}"))
        .build()
        .unwrap()
        .get("a")
        .unwrap()
        .clone()
}

async fn attempts(status: u16, retry: &str, method: Method, path: &str) -> usize {
    let peer = Peer::answering(status, &[]).await;
    let answer = client(&peer.url, retry)
        .request(method, path)
        .unwrap()
        .body("payload")
        .send()
        .await
        .unwrap();
    assert_eq!(answer.status(), status, "the caller gets the last answer");
    peer.calls().len()
}

#[tokio::test]
async fn only_what_is_configured_is_retried() {
    let quick = "retry.max-backoff = '1ms'";
    assert_eq!(attempts(503, "", Method::GET, "").await, 1);
    for (status, method, expected) in [
        (503, Method::GET, 3),
        (502, Method::PUT, 3),
        (503, Method::POST, 1),
        (503, Method::PATCH, 1),
        (500, Method::GET, 1),
        (508, Method::GET, 1),
    ] {
        assert_eq!(
            attempts(status, quick, method.clone(), "").await,
            expected,
            "{method} {status}"
        );
    }
    let inherited = "retry = { statuses = [429], methods = ['post'] }\n[clients.defaults]\nretry = { max-attempts = 2, max-backoff = '1ms' }";
    assert_eq!(attempts(429, inherited, Method::POST, "").await, 2);
}

#[tokio::test]
async fn no_retry_gives_one_call_a_single_attempt() {
    let peer = Peer::answering(503, &[]).await;
    let client = client(&peer.url, "retry.max-backoff = '1ms'");
    let answer = client.put("").unwrap().with_extension(NoRetry).send().await.unwrap();
    assert_eq!((answer.status().as_u16(), peer.calls().len()), (503, 1));
    client.put("").unwrap().send().await.unwrap();
    assert_eq!(peer.calls().len(), 4);
}

#[tokio::test]
async fn overrides_go_by_method_and_path() {
    let retry = "retry = { max-attempts = 2, max-backoff = '1ms', overrides = [
        { methods = ['POST'], path = '/orders/{id}/confirm', max-attempts = 4 },
        { path = '/reports/*', max-attempts = 1 },
    ] }";
    let cases = [
        (Method::POST, "orders/7/confirm?now", 4),
        (Method::POST, "orders/7/confirm/more", 1),
        (Method::POST, "orders/7", 1),
        (Method::GET, "orders/7/confirm", 2),
        (Method::GET, "reports/a/b", 1),
        (Method::GET, "reportsx", 2),
    ];
    for (method, path, expected) in cases {
        assert_eq!(attempts(503, retry, method.clone(), path).await, expected, "{method} {path}");
    }
}

#[tokio::test]
async fn a_streamed_body_is_sent_once() {
    let peer = Peer::answering(503, &[]).await;
    let call = client(&peer.url, "retry.max-attempts = 3")
        .put("")
        .unwrap()
        .body(reqwest::Body::wrap(String::from("streamed")));
    assert_eq!((call.send().await.unwrap().status().as_u16(), peer.calls().len()), (503, 1));
}

#[tokio::test]
async fn every_attempt_counts_in_hop_and_shows_in_the_tree() {
    let traced = |name| options().service(name).call_tree(true);
    let failing = serve(
        Router::new()
            .fallback(async || StatusCode::SERVICE_UNAVAILABLE)
            .layer(layer(traced("orders"))),
    )
    .await;
    let orders = client(&failing, "retry.max-backoff = '1ms'");
    let url = service(
        traced("gateway"),
        get(async move || orders.get("").unwrap().send().await.unwrap().status()),
    )
    .await;
    let response = Http::One.get(&url, &[("hop-trace", "1")]).await;
    assert_eq!(
        (response.one("hop").as_str(), response.one("server-timing").matches("orders 503").count()),
        ("4", 3)
    );
}

#[tokio::test]
async fn failures_to_connect_are_retried_and_keep_their_kind() {
    let (logs, _guard) = Logs::flat("info");
    let (_socket, down) = refusing();
    let call = client(&down, "retry.max-backoff = '1ms'").get("").unwrap().send();
    assert!(logging_calls().bind(call).await.unwrap_err().is_connect());
    for (line, attempt) in logs.objects("", 3).await.iter().zip(1..) {
        assert!(
            line["client"] == "a" && line["attempt"] == attempt && line["outcome"] == "unreachable"
        );
    }
}

#[tokio::test]
async fn a_back_off_past_the_deadline_is_not_waited_for() {
    let (peer, context) = (Peer::answering(503, &[]).await, context_with(PATIENCE).await);
    let call = client(&peer.url, "retry = { min-backoff = '1h', jitter = false }").get("").unwrap();
    assert_eq!(
        (context.bind(call.send()).await.unwrap().status().as_u16(), peer.calls().len()),
        (503, 1)
    );
}

#[tokio::test]
async fn the_deadline_caps_the_users_own_retries() {
    let hour = Duration::from_secs(3600);
    let backoff = reqwest_retry::policies::ExponentialBackoff::builder()
        .retry_bounds(hour, hour)
        .jitter(reqwest_retry::Jitter::None);
    let retry =
        reqwest_retry::RetryTransientMiddleware::new_with_policy(backoff.build_with_max_retries(1));
    let (client, peer) =
        (Http::One.builder().with(retry).build().unwrap(), Peer::answering(503, &[]).await);
    let context: Context = context_with(Duration::from_millis(300)).await;
    assert!(context.bind(client.get(&peer.url).send()).await.unwrap_err().is_timeout());
}

pub(crate) fn quick() -> Retry {
    Retry::new().max_backoff(Duration::from_millis(1))
}

#[tokio::test]
async fn a_client_built_in_code_takes_the_same_settings() {
    let retry = quick()
        .statuses([500])
        .max_attempts(2)
        .add_override(Retry::new().methods([Method::POST]).path("/orders/{id}").max_attempts(4));
    let client = Http::One.builder().retry(retry).build().unwrap();
    for (method, path, attempts) in
        [(Method::GET, "/", 2), (Method::POST, "/orders/7", 4), (Method::POST, "/", 1)]
    {
        let peer = Peer::answering(500, &[]).await;
        client.request(method, format!("{}{path}", peer.url)).send().await.unwrap();
        assert_eq!(peer.calls().len(), attempts, "{path}");
    }

    let peer = Peer::answering(500, &[]).await;
    let layered = clients("clients.a.retry.max-attempts = 5")
        .register("a", &peer.url, |client| client.retry(quick().statuses([500]).max_attempts(2)));
    layered.build().unwrap().get("a").unwrap().get("").unwrap().send().await.unwrap();
    assert_eq!(peer.calls().len(), 5);

    for (retry, message) in [
        (quick().budget_percent(0), "retry.budget-percent: must be from 1 to 100"),
        (quick().budget_min_per_second(1), "retry.budget-min-per-second: needs `budget-percent`"),
        (
            quick().add_override(quick().budget_percent(5)),
            "retry.overrides[0].budget-percent: a budget is for the whole client",
        ),
    ] {
        assert_eq!(Http::One.builder().retry(retry).build().unwrap_err().to_string(), message);
    }
}

#[tokio::test]
async fn a_budget_bounds_the_share_of_retries() {
    let peer = Peer::answering(503, &[]).await;
    let client = client(
        &peer.url,
        "retry = { max-backoff = '1ms', budget-percent = 20, budget-min-per-second = 0 }",
    );
    for _ in 0..100 {
        assert_eq!(client.get("").unwrap().send().await.unwrap().status(), 503);
    }
    assert!((110..=120).contains(&peer.calls().len()), "{}", peer.calls().len());
}

/// A client with a budget of 20% whose calls all fail, and a count of its attempts.
fn failing_with_budget() -> (hopline::Client, impl Fn() -> usize) {
    let times = Arc::new(std::sync::Mutex::default());
    let retry = Retry::new().max_backoff(Duration::ZERO).budget_percent(20);
    let busy = Busy(headers(&[]), times.clone());
    let client = Http::One.builder().retry(retry).with(busy).build().unwrap();
    (client, move || times.lock().unwrap().len())
}

#[tokio::test(start_paused = true)]
async fn a_budget_allows_ten_retries_a_second_beyond_its_share() {
    let (client, attempts) = failing_with_budget();
    let mut ticks = tokio::time::interval(Duration::from_millis(47));
    let calls = 100_000 / 47;
    for _ in 0..calls {
        ticks.tick().await;
        client.get("http://127.0.0.1/").send().await.unwrap();
    }
    let beyond_share_in_100_seconds = attempts() - calls - calls / 5;
    assert!((950..=1000).contains(&beyond_share_in_100_seconds), "{beyond_share_in_100_seconds}");
}

#[tokio::test(start_paused = true)]
async fn a_budget_is_whole_again_after_a_pause_and_saves_nothing_up() {
    let (client, attempts) = failing_with_budget();
    for round in 1..=2 {
        for _ in 0..100 {
            client.get("http://127.0.0.1/").send().await.unwrap();
        }
        assert_eq!(attempts(), round * (100 + 100 + 20));
        tokio::time::sleep(Duration::from_secs(3600)).await;
    }
}

/// Answers 503 with these headers, and notes when. It needs no socket, so the clock can be paused.
struct Busy(axum::http::HeaderMap, Arc<std::sync::Mutex<Vec<Instant>>>);

#[async_trait::async_trait]
impl reqwest_middleware::Middleware for Busy {
    async fn handle(
        &self,
        _: reqwest::Request,
        _: &mut axum::http::Extensions,
        _: reqwest_middleware::Next<'_>,
    ) -> reqwest_middleware::Result<reqwest::Response> {
        self.1.lock().unwrap().push(Instant::now());
        let mut answer = axum::http::Response::new("");
        (*answer.status_mut(), *answer.headers_mut()) =
            (StatusCode::SERVICE_UNAVAILABLE, self.0.clone());
        Ok(answer.into())
    }
}

#[tokio::test(start_paused = true)]
async fn retry_after_is_waited_for_or_ends_the_retries() {
    let now = SystemTime::now();
    let [date, later] = [now, now + Duration::from_secs(2)].map(httpdate::fmt_http_date);
    let cases: [(Pairs, u64, &[u128]); 6] = [
        (&[("retry-after", "1")], 60, &[0, 1000, 2000]),
        (&[("retry-after", &later), ("date", &date)], 60, &[0, 2000, 4000]),
        (&[("retry-after", "0")], 60, &[0, 100, 300]),
        (&[("retry-after", "soon")], 60, &[0, 100, 300]),
        (&[("retry-after", "3")], 60, &[0]),
        (&[("retry-after", "2")], 3, &[0, 2000]),
    ];
    for (answer, deadline, expected) in cases {
        let times = Arc::default();
        let client = Http::One
            .builder()
            .retry(Retry::new().jitter(false))
            .with(Busy(headers(answer), Arc::clone(&times)));
        let (context, start) =
            (Context::new().with_deadline(Duration::from_secs(deadline)), Instant::now());
        let call = client.build().unwrap().get("http://127.0.0.1/").send();
        assert_eq!(context.bind(call).await.unwrap().status(), 503);
        let millis: Vec<_> =
            times.lock().unwrap().iter().map(|time| (*time - start).as_millis()).collect();
        assert_eq!(
            (&millis[..], start.elapsed().as_millis()),
            (expected, *expected.last().unwrap()),
            "{answer:?}"
        );
    }
}

/// Reads a request's head, and closes with neither an answer nor a TLS or HTTP/2 farewell.
async fn close_after_request(mut stream: impl AsyncRead + AsyncWrite + Unpin, http: Http) {
    const EMPTY_SETTINGS: [u8; 9] = [0, 0, 0, 4, 0, 0, 0, 0, 0];
    const HEADERS_FRAME: u8 = 1;
    let mut buffer = [0; 4096];
    if matches!(http, Http::One) {
        return assert!(stream.read(&mut buffer).await.unwrap() > 0);
    }
    stream.write_all(&EMPTY_SETTINGS).await.unwrap();
    stream.read_exact(&mut buffer[..24]).await.unwrap();
    loop {
        let length_and_kind = stream.read_u32().await.unwrap() as usize;
        stream.read_exact(&mut buffer[..5 + (length_and_kind >> 8)]).await.unwrap();
        if length_and_kind as u8 == HEADERS_FRAME {
            return;
        }
    }
}

over_both_versions! {
    async fn a_connection_that_closes_is_retried(http: Http) {
        for scheme in ["http", "https"] {
            let ((listener, url), requests) = (bind().await, Arc::new(AtomicUsize::new(0)));
            let counted = requests.clone();
            tokio::spawn(async move {
                loop {
                    let (stream, _) = listener.accept().await.unwrap();
                    match scheme {
                        "https" => close_after_request(tls::acceptor().accept(stream).await.unwrap(), http).await,
                        _ => close_after_request(stream, http).await,
                    }
                    counted.fetch_add(1, Ordering::Relaxed);
                }
            });
            let client = http.builder().configure(tls::trust).retry(quick()).build().unwrap();
            client.get(url.replace("http", scheme)).send().await.unwrap_err();
            assert_eq!(requests.load(Ordering::Relaxed), 3, "{scheme}");
        }
    }
}
