//! Every way to make a call goes by the same deadline.

use std::{convert::Infallible, time::Duration};

use axum::{
    body::Body,
    http::{HeaderMap, Method},
    routing::get,
};
use futures_util::stream;
use hopline::{Context, NoPropagation, RequestBuilderExt};
use hopline_integration_tests::*;

use crate::support::*;

const MINUTE: Duration = Duration::from_secs(60);

/// Whether each way to call has time, with this handle where it takes one.
async fn ways_with_time(context: &Context, url: &str) -> [bool; 7] {
    let (uri, client) = (url.parse().unwrap(), Http::One.client());
    [
        client.get(url).send().await.is_ok(),
        client.get(url).with_extension(context.clone()).send().await.is_ok(),
        Http::One.caller().get(url).send_with_ids().await.is_ok(),
        context.begin_call(&Method::GET, &uri, &mut HeaderMap::new()).is_ok(),
        context.write_headers(&uri, &mut HeaderMap::new()).is_ok(),
        context.time_left() != Some(Duration::ZERO),
        context.with_deadline(MINUTE).time_left() != Some(Duration::ZERO),
    ]
}

#[tokio::test]
async fn in_a_body_that_has_started_none_has_a_deadline() {
    let peer = Peer::silent().await;
    let handler = get(async move |context: Context| {
        Body::from_stream(stream::once(async move {
            tokio::time::sleep(SHORT).await;
            Ok::<_, Infallible>(format!("{:?}", ways_with_time(&context, &peer.url).await))
        }))
    });
    let response = Http::One.get(&service(options().deadline(SHORT), handler).await, &[]).await;
    assert_eq!(response.text().await.unwrap(), format!("{:?}", [true; 7]));
}

#[tokio::test]
async fn in_work_that_is_bound_to_a_shorter_deadline_each_has_that() {
    let (peer, job) = (Peer::silent().await, Context::new());
    let ways = job.with_deadline(Duration::ZERO).bind(ways_with_time(&job, &peer.url)).await;
    // A deadline that is made from the handle is the handle's own.
    assert_eq!(ways, [false, false, false, false, false, false, true]);
}

#[tokio::test]
async fn a_time_out_header_on_a_call_that_gets_no_ids_is_lowered_and_none_is_added() {
    let (peer, client) = (Peer::silent().await, Http::One.client());
    let unlisted = job(options().destinations(["orders"])).with_deadline(MINUTE);
    let hour = headers(&[("hop-timeout-ms", "3600000"), ("grpc-timeout", "1H")]);
    let opted_out = client.get(&peer.url).with_extension(NoPropagation);
    for (context, call) in
        [(&unlisted, client.get(&peer.url)), (&Context::new().with_deadline(MINUTE), opted_out)]
    {
        context.bind(call.headers(hour.clone()).send()).await.unwrap();
        let millis: u64 = peer.last().one("hop-timeout-ms").parse().unwrap();
        let micros: u64 = peer.last().one("grpc-timeout").trim_end_matches('u').parse().unwrap();
        assert!(millis <= 60_000 && micros <= 60_000_000, "{:?}", peer.last());
    }
    unlisted.bind(client.get(&peer.url).header("hop-timeout-ms", "5").send()).await.unwrap();
    assert!(peer.last().one("hop-timeout-ms") == "5" && peer.last().lacks("grpc-timeout"));
}
