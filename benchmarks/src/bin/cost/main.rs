//! Runs one case in process, a given number of times, and prints the nanoseconds for each to
//! standard error.
//! `benchmarks/run.py` runs it under callgrind too.

mod client;
mod logs;
mod server;
#[cfg(feature = "opentelemetry")]
mod telemetry;

use std::time::Instant;

use axum::http::{HeaderMap, HeaderValue};

const REQUEST_ID_VALUE: &str = "0193e1a2-7c4b-7d3e-9f10-5a6b7c8d9e0f";

/// The headers of a request, with names and values on the heap, as hyper gives them.
fn incoming(more: impl IntoIterator<Item = (String, String)>) -> HeaderMap {
    let ids = [("hop", "2"), ("request-id", REQUEST_ID_VALUE), ("session-id", "checkout-4711")];
    let pairs =
        ids.map(|(name, value)| (name.to_owned(), value.to_owned())).into_iter().chain(more);
    pairs
        .map(|(name, value)| (name.parse().unwrap(), HeaderValue::from_str(&value).unwrap()))
        .collect()
}

/// The ids, and what every client sends.
fn six_headers<const N: usize>(more: [(&str, &str); N]) -> HeaderMap {
    let usual = [("host", "orders:8080"), ("user-agent", "gateway"), ("accept", "*/*")];
    incoming(usual.into_iter().chain(more).map(|(name, value)| (name.into(), value.into())))
}

async fn time(count: u32, mut once: impl AsyncFnMut()) {
    let started = Instant::now();
    for _ in 0..count {
        once().await;
    }
    eprintln!("{}", started.elapsed().as_nanos() as f64 / f64::from(count));
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let arguments: Vec<_> = std::env::args().collect();
    let [_, case, count] = &arguments[..] else { panic!("usage: cost GROUP/CASE COUNT") };
    let count = count.parse().expect("COUNT is a number");
    match case.split_once('/') {
        Some(("layer", stack)) => server::run(server::app(stack), incoming([]), count).await,
        Some(("new-id", stack)) => server::run(server::app(stack), HeaderMap::new(), count).await,
        Some(("logs", "hopline-logged")) => logs::run_documented(count).await,
        Some(("logs", stack)) => logs::run(stack, count).await,
        Some(("oversized", size)) => server::refuses(size, count).await,
        #[cfg(feature = "opentelemetry")]
        Some((group @ ("sampled" | "unsampled"), stack)) => {
            telemetry::run(group == "sampled", stack, count).await
        }
        Some(("client", stack)) => client::one_call(stack, count).await,
        Some(("socket", stack)) => client::over_a_socket(stack, count).await,
        Some(("fan-out", width)) => client::fan_out(width.parse().unwrap(), count).await,
        Some(("fields", shape)) => client::fields(shape, count).await,
        _ => panic!("no case is named {case}"),
    }
}
