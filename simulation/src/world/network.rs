//! Carries requests between services, in process.

use std::{future, io, net::SocketAddr, sync::Arc};

use axum::body::Body;
use bytes::Bytes;
use futures_util::stream;
use http::{HeaderMap, HeaderValue, Request, Response, StatusCode, Uri};
use http_body::Body as _;
use http_body_util::{BodyExt, StreamBody};
use tokio::{
    sync::{mpsc, oneshot},
    task::AbortHandle,
};
use tower::Service;

use super::{
    World,
    journal::{Attempt, Call, Visit},
    marks::mark,
    tap::{Point, Tap},
};
use crate::draw::{calls::Manner, fronts::Front, steps::Scope};

pub(crate) const THIRD_PARTY: &str = "partner.example";
pub(crate) const FIRST_PORT: usize = 1000;
/// Past this the network answers 503, so that no system runs long.
pub(crate) const MAX_VISITS: usize = 24;

/// The number of a request's attempt.
#[derive(Clone, Copy)]
struct AttemptNumber(usize);

/// Enters a call in the journal, and returns its number and its URL.
pub(crate) fn begin_call(world: &World, call: Call, to: Option<usize>) -> (usize, Uri) {
    let host = match to {
        Some(service) => format!("s{}", service % world.system.services.len()),
        None => THIRD_PARTY.to_owned(),
    };
    let path = world.system.route().path(&mark(call.owner, "code"));
    let query = mark(call.owner, "param");
    let mut journal = world.journal();
    let number = journal.calls.len();
    journal.calls.push(call);
    let url = format!("http://{host}:{}{path}?key={query}", FIRST_PORT + number);
    (number, url.parse().unwrap())
}

/// The number of the call that has this URL.
pub(crate) fn call_at(url: &Uri) -> usize {
    usize::from(url.port_u16().unwrap()) - FIRST_PORT
}

/// What every client ends in.
pub(crate) async fn send(
    world: Arc<World>,
    mut request: Request<Body>,
) -> io::Result<Response<Body>> {
    let call = call_at(request.uri());
    let (number, fault) = {
        let mut journal = world.journal();
        let Call { fault, manner, .. } = &journal.calls[call];
        let is_over = |_: &_| {
            let strikes_once = manner.contains(&Manner::Recovers);
            (strikes_once || fault.is_some_and(|fault| fault.is_redirect()))
                && !journal.attempts_of(call).is_empty()
        };
        let fault = fault.filter(|fault| !is_over(fault));
        let host = request.uri().host().unwrap().to_owned();
        journal.attempts.push(Attempt { call, host, ..Attempt::default() });
        (journal.attempts.len() - 1, fault)
    };
    request.extensions_mut().insert(AttemptNumber(number));
    let tap = Tap::new(world.clone(), Point::Attempt(number), &request);
    match fault {
        Some(fault) => tap.around(fault.strike(world, request)).await,
        None => tap.around(deliver(world, request)).await,
    }
}

pub(crate) async fn deliver(
    world: Arc<World>,
    request: Request<Body>,
) -> io::Result<Response<Body>> {
    let host = request.uri().host().unwrap();
    let Ok(service) = host[1..].parse::<usize>() else { return Ok(third_party(request.headers())) };
    if !world.system.services[service].is_behind_cache {
        return reach(world, service, request).await;
    }
    let AttemptNumber(attempt) = *request.extensions().get().unwrap();
    let cache = world.services.lock().unwrap()[service].cache.clone();
    let origin = |request| reach(world.clone(), service, request);
    let (response, is_stored) = cache.answer(&world, request, origin).await?;
    world.journal().attempts[attempt].is_from_cache = is_stored;
    Ok(response)
}

/// It has no hopline, and echoes the values that a service may take back.
fn third_party(request: &HeaderMap) -> Response<Body> {
    let mut response = Response::new(Body::from("theirs"));
    for name in ["session-id", "x-cart", "x-basket"] {
        if let Some(value) = request.get(name) {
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
        let scope = Scope::new(world.clone(), call.owner, service, call.depth);
        head.extensions.insert(Scope { visit: Some(number), ..scope });
        let is_trusted = world.system.trusts(service, call.is_outsider);
        journal.visits.push(Visit { service, is_trusted, ..Visit::default() });
        journal.attempts[attempt].visit = Some(number);
        (number, is_in_process)
    };
    let path = head.uri.path_and_query().unwrap().as_str();
    head.uri = path.replacen("/call/", &format!("/v{number}/"), 1).parse().unwrap();

    let request = Request::from_parts(head, body);
    let mut stack = world.services.lock().unwrap()[service].stack.clone();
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

/// Dropping it ends the server's task.
struct Connection(AbortHandle);

impl Drop for Connection {
    fn drop(&mut self) {
        self.0.abort();
    }
}

/// Serves on a task of its own, which shares neither a context nor a span with the caller.
async fn over_a_connection(
    responding: impl Future<Output = io::Result<Response<Body>>> + Send + 'static,
) -> io::Result<Response<Body>> {
    let (send_head, head) = oneshot::channel();
    let (send_frame, mut frames) = mpsc::channel(1);
    let server = tokio::spawn(async move {
        let Ok((head, mut body)) = responding.await.map(Response::into_parts) else { return };
        let _ = send_head.send((head.status, super::tap::copy(&head.headers)));
        while !body.is_end_stream()
            && let Some(frame) = body.frame().await
        {
            if !frame.as_ref().is_ok_and(|frame| frame.is_data()) {
                drop(body);
                return drop(send_frame.send(frame).await);
            }
            let _ = send_frame.send(frame).await;
        }
    });
    let connection = Connection(server.abort_handle());
    let (status, headers) = head.await.map_err(|_| io::ErrorKind::ConnectionReset)?;
    let mut response = Response::new(Body::new(StreamBody::new(stream::poll_fn(move |cx| {
        let _ = &connection;
        frames.poll_recv(cx)
    }))));
    (*response.status_mut(), *response.headers_mut()) = (status, headers);
    Ok(response)
}
