//! Takes a request to its service, in process.

use std::{future, io, net::SocketAddr, sync::Arc};

use axum::body::Body;
use bytes::Bytes;
use http::{HeaderMap, HeaderValue, Request, Response, StatusCode};
use tower::Service;

use super::{
    connection::over_a_connection,
    journal::Visit,
    state::World,
    tap::{Point, Tap},
};
use crate::draw::{calls::Manner, fronts::Front, options::Setting};

/// Past this the network answers 503, so that no system runs long.
pub(crate) const MAX_VISITS: usize = 24;

/// The number of a request's attempt.
#[derive(Clone, Copy)]
pub(super) struct AttemptNumber(pub(super) usize);

/// What the network puts in each request's extensions.
#[derive(Clone)]
pub(crate) struct Arrival {
    pub(crate) world: Arc<World>,
    pub(crate) visit: usize,
    pub(crate) owner: usize,
    pub(crate) depth: usize,
}

impl Arrival {
    pub(crate) fn of(request: &Request<Body>) -> &Self {
        request.extensions().get().expect("the network marks each request")
    }

    pub(crate) fn note(&self, change: impl FnOnce(&mut Visit)) {
        change(&mut self.world.journal().visits[self.visit]);
    }
}

pub(super) async fn deliver(
    world: Arc<World>,
    request: Request<Body>,
) -> io::Result<Response<Body>> {
    let host = request.uri().host().unwrap();
    let Ok(service) = host[1..].parse::<usize>() else { return Ok(third_party(&world, &request)) };
    if !world.system.services[service].is_behind_cache {
        return reach(world, service, request).await;
    }
    let AttemptNumber(attempt) = *request.extensions().get().unwrap();
    let cache = world.server(service).cache;
    let origin = |request| reach(world.clone(), service, request);
    let (response, is_stored) = cache.answer(&world.system, world.clock, request, origin).await?;
    world.journal().attempts[attempt].is_from_cache = is_stored;
    Ok(response)
}

/// It has no hopline, and echoes values that a service may take back or pass on.
fn third_party(world: &World, request: &Request<Body>) -> Response<Body> {
    let AttemptNumber(attempt) = *request.extensions().get().unwrap();
    let journal = world.journal();
    let caller = journal.calls[journal.attempts[attempt].call].from;
    // To any other service it is the application's header, of which hopline promises nothing.
    let has_story = caller.is_some_and(|service| world.system.has(service, Setting::LogStory));
    let mut response = Response::new(Body::from("theirs"));
    for name in
        ["session-id", "x-cart", "x-basket"].into_iter().chain(has_story.then_some("hop-call"))
    {
        if let Some(value) = request.headers().get(name) {
            response.headers_mut().insert(name, value.clone());
        }
    }
    response
}

async fn reach(
    world: Arc<World>,
    service: usize,
    request: Request<Body>,
) -> io::Result<Response<Body>> {
    let (mut head, body) = request.into_parts();
    let AttemptNumber(attempt) = *head.extensions.get().unwrap();
    let (number, is_in_process) = {
        let mut journal = world.journal();
        let number = journal.visits.len();
        if number == MAX_VISITS {
            let mut response = Response::default();
            *response.status_mut() = StatusCode::SERVICE_UNAVAILABLE;
            return Ok(response);
        }
        let call = &journal.calls[journal.attempts[attempt].call];
        let is_in_process = call.manner.contains(&Manner::InProcess);
        if !is_in_process {
            head.extensions.clear();
            head.headers = as_read(&world, &head.headers);
        }
        let peer = if call.is_outsider { "192.0.2.1:2" } else { "10.0.0.1:1" };
        head.extensions.insert(peer.parse::<SocketAddr>().unwrap());
        let (owner, depth) = (call.owner, call.depth);
        head.extensions.insert(Arrival { world: world.clone(), visit: number, owner, depth });
        let is_trusted = world.system.trusts(service, call.is_outsider);
        journal.visits.push(Visit { service, is_trusted, ..Visit::default() });
        journal.attempts[attempt].visit = Some(number);
        (number, is_in_process)
    };
    let path = head.uri.path_and_query().unwrap().as_str();
    head.uri = path.replacen("/call/", &format!("/v{number}/"), 1).parse().unwrap();

    let request = Request::from_parts(head, body);
    let mut stack = world.server(service).stack;
    let responding = Tap::new(world.clone(), Point::Visit(number), &request).around(async move {
        let Ok(()) = future::poll_fn(|cx| stack.poll_ready(cx)).await;
        let responding = stack.call(request);
        // One that a load shedder has only polled stands in line for a permit.
        if world.system.services[service].front == Some(Front::Shedder) {
            drop(stack);
        } else {
            world.keep_service(stack);
        }
        let Ok(response) = responding.await;
        Ok(response)
    });
    if is_in_process { responding.await } else { over_a_connection(responding).await }
}

/// As hyper reads headers: all values are slices of one buffer.
fn as_read(world: &World, headers: &HeaderMap) -> HeaderMap {
    struct ReadBuffer {
        bytes: Vec<u8>,
        _canary: Arc<()>,
    }

    impl AsRef<[u8]> for ReadBuffer {
        fn as_ref(&self) -> &[u8] {
            &self.bytes
        }
    }

    let bytes = headers.values().flat_map(HeaderValue::as_bytes).copied().collect();
    let mut buffer = Bytes::from_owner(ReadBuffer { bytes, _canary: world.buffer_canary.clone() });
    let mut read = |length| HeaderValue::from_maybe_shared(buffer.split_to(length)).unwrap();
    headers.iter().map(|(name, value)| (name.clone(), read(value.len()))).collect()
}
