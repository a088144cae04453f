//! Calls through reqwest. Where it can, the last middleware answers, so no socket blurs the count.

use std::{
    hint::black_box,
    io::{self, Read, Write},
    net::TcpListener,
    sync::{Arc, Mutex},
    thread,
};

use axum::{
    http::{Extensions, HeaderMap},
    routing::get,
};
use futures_util::{StreamExt, stream::FuturesUnordered};
use hopline::{
    Context, Field, Options, PropagationLayer, PropagationMiddleware, RequestBuilderExt,
    reqwest::{self, Method, Request, Response, Url},
    reqwest_middleware::{ClientBuilder, ClientWithMiddleware, Middleware, Next, Result},
};
use hopline_benchmarks::by_hand;

use crate::{REQUEST_ID_VALUE, incoming, server, time};

struct Answers(HeaderMap);

#[async_trait::async_trait]
impl Middleware for Answers {
    async fn handle(&self, request: Request, _: &mut Extensions, _: Next<'_>) -> Result<Response> {
        black_box(request);
        // So that the calls of a fan-out are all under way at once.
        tokio::task::yield_now().await;
        let mut answer = axum::http::Response::new("");
        *answer.headers_mut() = self.0.clone();
        Ok(answer.into())
    }
}

#[derive(Clone)]
struct Caller(Arc<(ClientWithMiddleware, Url)>);

impl Caller {
    fn new(stack: &str) -> Self {
        let without_roots = |reqwest: reqwest::ClientBuilder| reqwest.tls_certs_only([]);
        let own = || ClientBuilder::new(without_roots(reqwest::Client::builder()).build().unwrap());
        let builder = match stack {
            "bare" => own(),
            "by-hand" => own().with(by_hand::Client),
            "middleware" => own().with(PropagationMiddleware::new()),
            "provided" => ClientBuilder::from_client(
                hopline::ClientBuilder::new().configure(without_roots).build().unwrap(),
            ),
            _ => panic!("no stack is named {stack}"),
        };
        Self(Arc::new((
            builder.with(Answers(incoming([]))).build(),
            "http://127.0.0.1/".parse().unwrap(),
        )))
    }

    async fn call(&self) {
        let (client, url) = &*self.0;
        black_box(client.execute(Request::new(Method::GET, url.clone())).await.unwrap());
    }
}

fn context() -> Context {
    let headers = incoming([]);
    Context::from_map(
        &Options::default(),
        headers.iter().map(|(name, value)| (name, value.to_str().unwrap())),
    )
}

/// Every stack runs in both scopes, so that the difference is the middleware's alone.
async fn time_calls(count: u32, call: impl AsyncFnMut()) {
    let ids = Arc::new(Mutex::new(by_hand::Ids::read(&incoming([]))));
    context().bind(by_hand::IDS.scope(ids, time(count, call))).await;
}

pub(crate) async fn one_call(stack: &str, count: u32) {
    let caller = Caller::new(stack);
    time_calls(count, async || caller.call().await).await;
}

/// `send_with_ids` has no middleware beneath it that could answer. So it and its peers call a
/// socket, and each figure also has what reqwest and hyper spend on sending three more headers.
pub(crate) async fn over_a_socket(stack: &str, count: u32) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url: Url = format!("http://{}/", listener.local_addr().unwrap()).parse().unwrap();
    thread::spawn(move || answer_each_call(&listener));
    let plain = reqwest::Client::builder().tls_certs_only([]).no_proxy().build().unwrap();
    let own = ClientBuilder::new(plain.clone());
    let own = match stack {
        "bare" | "send-with-ids" => None,
        "by-hand" => Some(own.with(by_hand::Client).build()),
        "middleware" => Some(own.with(PropagationMiddleware::new()).build()),
        _ => panic!("no stack is named {stack}"),
    };
    let is_bare = stack == "bare";
    time_calls(count, async || {
        black_box(match &own {
            Some(own) => own.get(url.clone()).send().await.unwrap(),
            None if is_bare => plain.get(url.clone()).send().await.unwrap(),
            None => plain.get(url.clone()).send_with_ids().await.unwrap(),
        });
    })
    .await;
}

/// It parses nothing, since callgrind counts this thread too.
fn answer_each_call(listener: &TcpListener) -> io::Result<()> {
    let ids = format!("hop: 2\r\nrequest-id: {REQUEST_ID_VALUE}\r\nsession-id: checkout-4711");
    let answer = format!("HTTP/1.1 204 No Content\r\n{ids}\r\n\r\n");
    loop {
        let (mut stream, _) = listener.accept()?;
        let answer = answer.clone();
        thread::spawn(move || {
            let mut head = [0; 1024];
            while let count @ 1.. = stream.read(&mut head)? {
                if head[..count].ends_with(b"\r\n\r\n") {
                    stream.write_all(answer.as_bytes())?;
                }
            }
            io::Result::Ok(())
        });
    }
}

/// Each round is one context with this many calls in parallel.
pub(crate) async fn fan_out(width: u32, count: u32) {
    let caller = Caller::new("provided");
    time(count, async || {
        let calls: FuturesUnordered<_> = (0..width).map(|_| caller.call()).collect();
        context().bind(calls.count()).await;
    })
    .await;
}

/// A request that makes one call. `10-of-100` has 10 fields on the request and 100 declared.
pub(crate) async fn fields(shape: &str, count: u32) {
    let (present, declared) = shape.split_once("-of-").unwrap();
    let names =
        |count: &str| (0..count.parse().unwrap()).map(|index: u32| format!("x-field-{index:03}"));
    let options = names(declared)
        .map(Field::named)
        .fold(Options::builder(), |options, field| options.field(field));
    let layer = PropagationLayer::with_options(options.max_field_values(100).build().unwrap());
    let caller = Caller::new("provided");
    let app = axum::Router::new().route("/", get(async move || caller.call().await)).layer(layer);
    server::run(app, incoming(names(present).map(|name| (name, "value".to_owned()))), count).await;
}
