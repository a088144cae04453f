//! The wait in `poll_ready`, on paused time.

use std::{convert::Infallible, time::Duration};

use axum::{
    body::Body,
    http::{Request, Response},
};
use futures_util::{FutureExt, future::join_all};
use hopline::{ClientLayer, Context, DeadlineExceeded};
use hopline_integration_tests::*;
use serde_json::Value;
use tokio::time::{sleep, timeout};
use tower::{BoxError, Service, ServiceBuilder, ServiceExt, util::BoxCloneService};

use crate::support::*;

const WORK: Duration = Duration::from_millis(400);
const DEADLINE: Duration = Duration::from_millis(600);

type Limited = BoxCloneService<Request<Body>, u16, Infallible>;
type Client = BoxCloneService<Request<Body>, Response<Body>, BoxError>;

async fn work(_: Request<Body>) -> Result<Response<Body>, Infallible> {
    sleep(WORK).await;
    Ok(Response::default())
}

fn request() -> Request<Body> {
    Request::get("http://orders/").body(Body::empty()).unwrap()
}

/// Takes one request at a time, and gives the status.
fn limited() -> Limited {
    let layer = layer(options().deadline(DEADLINE).access_log(true));
    let service = ServiceBuilder::new().layer(layer).concurrency_limit(1).service_fn(work);
    BoxCloneService::new(service.map_response(|response| response.status().as_u16()))
}

/// Each access line's duration, in whole tenths of a second.
fn tenths(logs: &Logs) -> Vec<u32> {
    let millis = |line: &String| serde_json::from_str::<Value>(line).unwrap()["duration_ms"].take();
    let lines = logs.containing(ACCESS);
    lines.iter().map(|line| (millis(line).as_f64().unwrap() / 100.0) as u32).collect()
}

#[tokio::test(start_paused = true)]
async fn the_wait_for_a_limit_counts_in_the_deadline_and_the_duration() {
    let ((logs, _guard), service) = (Logs::flat("info"), limited());
    let statuses = join_all((0..5).map(|_| service.clone().oneshot(request()))).await;
    assert_eq!(statuses, [200, 504, 504, 504, 504].map(Ok));
    assert_eq!(tenths(&logs), [4, 6, 6, 6, 6]);
}

#[tokio::test(start_paused = true)]
async fn an_abandoned_wait_is_not_charged_to_a_later_request() {
    let ((logs, _guard), mut service) = (Logs::flat("info"), limited());
    let first = tokio::spawn(service.clone().oneshot(request()));
    sleep(WORK / 4).await;
    assert!(timeout(WORK / 2, service.ready()).await.is_err());
    assert_eq!(first.await.unwrap(), Ok(200));

    sleep(DEADLINE).await;
    assert_eq!(service.ready().await.unwrap().call(request()).await, Ok(200));
    assert_eq!(tenths(&logs), [4, 4]);
}

#[tokio::test(start_paused = true)]
async fn behind_a_buffer_no_request_is_charged_for_the_wait_of_one_that_left() {
    let (logs, _guard) = Logs::flat("info");
    let service = ServiceBuilder::new()
        .buffer(8)
        .layer(layer(options().deadline(Duration::from_secs(1)).access_log(true)))
        .concurrency_limit(1)
        .service_fn(async |request: Request<u64>| {
            sleep(Duration::from_millis(*request.body())).await;
            Ok::<_, Infallible>(Response::new(Body::empty()))
        });
    let send = async |at, needs| {
        sleep(Duration::from_millis(at)).await;
        service.clone().oneshot(Request::new(needs)).await.unwrap().status().as_u16()
    };
    let leaves = timeout(Duration::from_millis(900), send(10, 0));
    let (holds, left, comes_late) = tokio::join!(send(0, 950), leaves, send(910, 100));
    assert_eq!((holds, left.ok(), comes_late), (200, None, 200));
    assert_eq!(tenths(&logs), [9, 1]);
}

#[tokio::test(start_paused = true)]
async fn a_clone_that_is_used_again_is_not_charged_for_a_shed_request() {
    let (logs, _guard) = Logs::flat("info");
    let original = limited();
    let mut shedding = ServiceBuilder::new().load_shed().service(original.clone());
    let mut send = async || shedding.ready().await?.call(request()).await;
    assert_eq!(send().await.unwrap(), 200);

    let holder = tokio::spawn(original.oneshot(request()));
    sleep(WORK / 4).await;
    send().await.unwrap_err();
    assert_eq!(holder.await.unwrap(), Ok(200));
    sleep(DEADLINE).await;
    assert_eq!(send().await.unwrap(), 200);
    assert_eq!(tenths(&logs), [4, 4, 4]);
}

#[tokio::test(start_paused = true)]
async fn a_service_that_has_said_ready_stays_ready_until_it_is_called() {
    let limit = ServiceBuilder::new().layer(layer(options().deadline(DEADLINE)));
    let mut rated = limit.rate_limit(1, DEADLINE * 4).service_fn(work);
    for _ in 0..2 {
        rated.ready().await.unwrap();
        sleep(WORK).await;
        assert!(rated.ready().now_or_never().is_some());
        assert_eq!(rated.call(request()).await.unwrap().status(), 200);
    }

    // One that has given up its wait does too.
    let mut holder = limited();
    let mut waiter = holder.clone();
    holder.ready().await.unwrap();
    waiter.ready().await.unwrap();
    sleep(WORK).await;
    assert!(waiter.ready().now_or_never().is_some());
    assert_eq!(waiter.call(request()).await, Ok(504));
}

#[tokio::test(start_paused = true)]
async fn the_time_that_a_ready_service_is_kept_is_no_wait() {
    let service = limited();
    let holder = tokio::spawn(service.clone().oneshot(request()));
    sleep(WORK * 3 / 4).await;
    let mut kept = service.clone();
    kept.ready().await.unwrap();
    sleep(DEADLINE).await;
    assert_eq!([holder.await.unwrap(), kept.call(request()).await], [Ok(200); 2]);
}

async fn assert_gives_up_waiting_and_stays_usable(mut client: Client) {
    let others: Vec<_> = (0..4).map(|_| tokio::spawn(client.clone().oneshot(request()))).collect();
    sleep(WORK / 8).await;
    let call = async { client.ready().await?.call(request()).await };
    let error = Context::new().with_deadline(WORK / 8).bind(call).await.unwrap_err();
    assert!(error.is::<DeadlineExceeded>(), "{error}");
    assert!(others.iter().all(|other| !other.is_finished()), "it waited for a place");

    let call = async { client.ready().await?.call(request()).await };
    assert_eq!(ends(Context::new().bind(call)).await.unwrap().status(), 200);
    for other in others {
        assert_eq!(ends(other).await.unwrap().unwrap().status(), 200);
    }
}

#[tokio::test(start_paused = true)]
async fn a_call_above_a_full_limit_fails_at_the_deadline() {
    let client = ServiceBuilder::new().layer(ClientLayer::new()).concurrency_limit(1);
    assert_gives_up_waiting_and_stays_usable(Client::new(client.service_fn(work))).await;
}

#[tokio::test(start_paused = true)]
async fn a_call_above_a_full_buffer_fails_at_the_deadline() {
    let client = ServiceBuilder::new().layer(ClientLayer::new()).buffer(1).concurrency_limit(1);
    assert_gives_up_waiting_and_stays_usable(Client::new(client.service_fn(work))).await;
}
