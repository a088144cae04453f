//! An answer under a deadline, read on a thread with no runtime.

use std::{
    convert::Infallible,
    pin::pin,
    sync::Arc,
    task::{self, Poll, Wake},
    thread::{self, Thread},
};

use axum::{Router, body::Body, http::Request};
use futures_util::stream;
use hopline::{ClientLayer, Context, DeadlineExceeded, RequestBuilderExt};
use hopline_integration_tests::*;
use hyper_util::{client::legacy::Client, rt::TokioExecutor};
use tokio::sync::oneshot;
use tonic::Code;
use tonic_health::pb::HealthCheckRequest;
use tower::{Layer, ServiceExt, service_fn};

use crate::support::*;

struct Unparks(Thread);

impl Wake for Unparks {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

async fn on_a_bare_thread<T: Send + 'static>(work: impl Future<Output = T> + Send + 'static) -> T {
    let (sender, result) = oneshot::channel();
    thread::spawn(move || {
        let (mut work, waker) = (pin!(work), Arc::new(Unparks(thread::current())).into());
        loop {
            match work.as_mut().poll(&mut task::Context::from_waker(&waker)) {
                Poll::Ready(output) => return sender.send(output).is_ok(),
                Poll::Pending => thread::park(),
            }
        }
    });
    ends(result).await.expect("the thread panicked")
}

async fn stalling() -> String {
    let silence = || Body::from_stream(stream::pending::<Result<String, Infallible>>());
    let answer = async move || ([("content-type", "application/grpc")], silence());
    serve(Router::new().fallback(answer)).await
}

fn hurried() -> Context {
    Context::new().with_deadline(SHORT)
}

#[tokio::test]
async fn a_reqwest_body_fails_at_the_deadline() {
    let (url, provided, plain) = (stalling().await, Http::One.client(), Http::Two.caller());
    let job = hurried();
    let answers = [
        job.bind(provided.get(&url).send()).await.unwrap(),
        job.bind(plain.get(&url).send_with_ids()).await.unwrap(),
    ];
    let reads = answers.map(|answer| on_a_bare_thread(answer.text()));
    for read in futures_util::future::join_all(reads).await {
        assert!(read.unwrap_err().is_timeout());
    }
}

#[tokio::test]
async fn a_body_of_reqwest_0_12_fails_at_the_deadline() {
    use hopline::reqwest_0_12::RequestBuilderExt;

    let call = reqwest_0_12::Client::builder().no_proxy().build().unwrap().get(stalling().await);
    let answer = hurried().bind(call.send_with_ids()).await.unwrap();
    let error = on_a_bare_thread(answer.text()).await.unwrap_err();
    assert!(error.is_timeout(), "{error:?}");
}

#[tokio::test]
async fn a_grpc_stream_ends_at_the_deadline() {
    let mut client = grpc::client(&stalling().await);
    let watch = hurried().bind(client.watch(HealthCheckRequest::default()));
    let mut messages = watch.await.unwrap().into_inner();
    let ending = on_a_bare_thread(async move { messages.message().await }).await;
    assert_eq!(ending.unwrap_err().code(), Code::DeadlineExceeded);
}

#[tokio::test]
async fn a_tower_call_fails_at_the_deadline() {
    let hyper = Client::builder(TokioExecutor::new()).build_http::<String>();
    // As a buffer or a channel does, it leaves the socket to a task.
    let runtime = tokio::runtime::Handle::current();
    let on_a_task = service_fn(move |request| {
        let answer = runtime.spawn(hyper.request(request));
        async { answer.await.unwrap() }
    });
    let hangs = serve(Router::new().fallback(std::future::pending::<()>)).await;
    let request = Request::get(hangs).body(String::new()).unwrap();
    let call = hurried().bind(ClientLayer::new().layer(on_a_task).oneshot(request));
    assert!(on_a_bare_thread(call).await.unwrap_err().is::<DeadlineExceeded>());
}
