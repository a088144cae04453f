//! A request, an answer and a response with any headers, through the layer and the client layer.
//! Each line of the input is a header, and its first byte picks the message and the name.

#![no_main]

use std::{convert::Infallible, sync::LazyLock};

use axum::http::{HeaderMap, HeaderValue, Request, Response};
use hopline::{ClientLayer, Context, Field, Options, PropagationLayer};
use tower::{Layer, ServiceExt, service_fn};

const NAMES: [&str; 13] = [
    "hop",
    "request-id",
    "session-id",
    "x-f-a",
    "x-f-b",
    "hop-depth",
    "hop-timeout-ms",
    "hop-trace",
    "grpc-timeout",
    "x-envoy-expected-rq-timeout-ms",
    "server-timing",
    "cache-control",
    "content-type",
];

static RUNTIME: LazyLock<tokio::runtime::Runtime> =
    LazyLock::new(|| tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap());

static OPTIONS: LazyLock<[Options; 3]> = LazyLock::new(|| {
    let all = Options::builder()
        .field(Field::prefixed("x-f-").returned())
        .max_field_values(3)
        .max_depth(9)
        .inherit_deadline(true)
        .call_tree(true);
    [Options::default(), all.clone().build().unwrap(), all.strict(true).build().unwrap()]
});

fn assert_valid(headers: &HeaderMap) {
    let all = |name| headers.get_all(name).iter().map(HeaderValue::as_bytes).collect::<Vec<_>>();
    let is_id = |id: &&[u8]| {
        (1..=1024).contains(&id.len()) && id.iter().all(|byte| (b' '..=b'~').contains(byte))
    };
    assert!(all("hop").len() == 1 && headers["hop"].to_str().unwrap().parse::<u32>().is_ok());
    assert!(all("request-id").len() == 1 && all("request-id").iter().all(is_id));
    assert!(all("session-id").len() <= 1 && all("session-id").iter().all(is_id));
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut messages = [HeaderMap::new(), HeaderMap::new(), HeaderMap::new()];
    for (pick, value) in input.split(|&byte| byte == b'\n').filter_map(<[u8]>::split_first) {
        if let Ok(value) = HeaderValue::from_bytes(value) {
            messages[usize::from(*pick) % 3]
                .append(NAMES[usize::from(*pick) / 3 % NAMES.len()], value);
        }
    }
    let [sent, answered, responded] = &messages;
    let with = |headers: &HeaderMap| {
        let mut response = Response::new(String::new());
        *response.headers_mut() = headers.clone();
        Ok::<_, Infallible>(response)
    };
    for options in &*OPTIONS {
        let client = ClientLayer::new().layer(service_fn(async |call: Request<()>| {
            assert_valid(call.headers());
            with(answered)
        }));
        let handler = service_fn(async |_| {
            let _ = client.clone().oneshot(Request::new(())).await;
            let context = Context::current().unwrap();
            assert_eq!(Context::from_map(options, context.to_map()).hop(), context.hop());
            with(responded)
        });
        let mut request = Request::new(());
        *request.headers_mut() = sent.clone();
        let response = RUNTIME
            .block_on(
                PropagationLayer::with_options(options.clone()).layer(handler).oneshot(request),
            )
            .unwrap();
        assert_valid(response.headers());
        if let Some(tree) = response
            .headers()
            .get("server-timing")
            .filter(|_| !responded.contains_key("server-timing"))
        {
            assert!(tree.len() <= 2000 && tree.to_str().is_ok());
        }
    }
});
