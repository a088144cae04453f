//! A service's layers, and how they are put on its router.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use axum::{
    Router,
    body::Body,
    extract::{MatchedPath, Request},
    response::{IntoResponse, Response},
    routing::any,
};
use futures_util::{FutureExt, future::BoxFuture};
use hopline::{Options, PropagationLayer};
use http::{HeaderMap, Method, StatusCode};
use http_body::Body as _;
use proptest::prelude::*;
use tower::{Layer as _, ServiceExt, layer::layer_fn, limit::ConcurrencyLimit, service_fn};

use super::{
    chance::{Focus, Millis, list_of, nearly, one_of},
    fronts::{self, Front, PAUSE, Stack},
    responses::{self, PAGE},
    steps::{Scope, Wrapper},
};
use crate::world::{World, tap::copy};

/// One of those inside hopline's layer, which are listed from the outermost.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Layer {
    SecondHopline,
    Limit,
    Buffer,
    /// It replays a page whatever its headers say. As the manual asks, a second layer is inside it.
    ResponseCache,
    Timeout(Millis),
    ShorterDeadline(Millis),
    Baggage,
    Span,
}

pub(super) const LAYERS: &[Layer] = &[
    Layer::Span,
    Layer::Baggage,
    Layer::SecondHopline,
    Layer::SecondHopline,
    Layer::Limit,
    Layer::Buffer,
    Layer::ResponseCache,
    Layer::Timeout(400),
    Layer::ShorterDeadline(200),
];

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Mount {
    /// One `Router::layer` call for each.
    OneByOne,
    /// As a `ServiceBuilder` in one `Router::layer` call.
    AsOneStack,
    AroundRouter,
    /// hopline's first layer is on the outer router, and the others on one in `nest_service`.
    Nested,
}

const MOUNTS: &[Mount] = &[Mount::OneByOne, Mount::AsOneStack, Mount::AroundRouter, Mount::Nested];

pub(super) fn layers(focus: Focus) -> BoxedStrategy<Vec<Layer>> {
    match focus {
        Focus::Queues => {
            nearly(2, one_of(LAYERS, &[Layer::Limit, Layer::Limit, Layer::Limit, Layer::Buffer]))
                .boxed()
        }
        Focus::Caches => list_of(one_of(LAYERS, &[Layer::ResponseCache]), 2).boxed(),
        _ => list_of(one_of(LAYERS, &[]), 3).boxed(),
    }
}

pub(super) fn mount(focus: Focus) -> impl Strategy<Value = Mount> {
    // Only in these does hopline's layer wait for the ones inside it.
    let waiting = &[Mount::AsOneStack, Mount::AroundRouter];
    one_of(MOUNTS, if focus == Focus::Queues { waiting } else { &[] })
}

type Wrap = Arc<dyn Fn(Stack) -> Stack + Send + Sync>;

pub(crate) fn build(world: &Arc<World>, service: usize, options: &Options) -> Stack {
    let drawn = &world.system.services[service];
    let wrap = |layer: Option<Layer>| -> Wrap {
        let (world, options) = (world.clone(), options.clone());
        Arc::new(move |inner| match layer {
            Some(layer) => layer.around(inner, &world, service, &options),
            None => first_hopline(inner, &world, &options),
        })
    };
    let paused = |request: &Request, is_ready: bool| {
        Scope::of(request).note(|it| (it.paused, it.was_unready_again) = (PAUSE, !is_ready));
    };
    let front = drawn.front.map(|front| -> Wrap { Arc::new(move |it| front.around(it, paused)) });
    let outer: Vec<_> = front.into_iter().chain([wrap(None)]).collect();
    let inner: Vec<_> = drawn.layers.iter().copied().map(Some).map(wrap).collect();
    let all = [&outer[..], &inner].concat();

    let route = world.system.route().pattern();
    let routing = |route| Router::new().route(route, any(responses::handle));
    let router = match drawn.mount {
        Mount::OneByOne => all.rchunks(1).fold(routing(route), with_stack),
        Mount::AsOneStack => with_stack(routing(route), &all),
        Mount::AroundRouter => return stack(Stack::new(routing(route)), &all),
        Mount::Nested => {
            let nested = with_stack(routing(&route["/api".len()..]), &inner).with_state(());
            with_stack(Router::new().nest_service("/api", nested), &outer)
        }
    };
    Stack::new(router.with_state::<()>(()))
}

fn stack(inner: Stack, layers: &[Wrap]) -> Stack {
    layers.iter().rfold(inner, |inner, wrap| wrap(inner))
}

fn with_stack(router: Router, layers: &[Wrap]) -> Router {
    let layers = layers.to_vec();
    router.layer(layer_fn(move |route| stack(Stack::new(route), &layers)))
}

/// Only a request that gets this far can have a line, so that is noted.
fn first_hopline(inner: Stack, world: &World, options: &Options) -> Stack {
    let inner = if world.system.has_hopline { hopline(inner, options) } else { inner };
    Stack::new(inner.map_request(|mut request: Request| {
        Scope::admit(&mut request);
        request
    }))
}

fn hopline(inner: Stack, options: &Options) -> Stack {
    let layered = PropagationLayer::with_options(options.clone()).layer(inner);
    let noting_route = layered.map_request(|request: Request| {
        if request.extensions().get::<MatchedPath>().is_some() {
            Scope::of(&request).note(|visit| visit.has_route = true);
        }
        request
    });
    Stack::new(noting_route.map_response(|response| response.map(Body::new)))
}

impl Layer {
    fn around(self, inner: Stack, world: &World, service: usize, options: &Options) -> Stack {
        let drawn = &world.system.services[service];
        let has_buffer =
            drawn.layers.contains(&Self::Buffer) || drawn.front.is_some_and(Front::has_buffer);
        match self {
            // A buffer keeps the permit that it took for a caller who has left, so that is not counted.
            Self::Limit if has_buffer => Stack::new(ConcurrencyLimit::new(inner, 1)),
            Self::SecondHopline if world.system.has_hopline && world.system.has_doubles => {
                hopline(inner, options)
            }
            Self::SecondHopline => inner,
            Self::Limit => Stack::new(ConcurrencyLimit::with_semaphore(inner, world.new_permit())),
            Self::Buffer => fronts::buffer(inner),
            Self::ResponseCache if world.system.has_hopline => replaying(hopline(inner, options)),
            Self::ResponseCache => replaying(inner),
            Self::Timeout(limit) => middleware(inner, move |request, inner| {
                let timed =
                    tokio::time::timeout(Duration::from_millis(limit), next(inner, request));
                timed
                    .map(|done| done.unwrap_or(StatusCode::GATEWAY_TIMEOUT.into_response()))
                    .boxed()
            }),
            Self::ShorterDeadline(limit) => wrapping(inner, Wrapper::Deadline(limit)),
            Self::Baggage => wrapping(inner, Wrapper::Baggage),
            Self::Span => wrapping(inner, Wrapper::Span),
        }
    }
}

async fn next(inner: Stack, request: Request) -> Response {
    let Ok(response) = inner.oneshot(request).await;
    response
}

/// As axum's `from_fn`: always ready, and all of its work is in its future.
fn middleware(
    inner: Stack,
    run: impl Fn(Request, Stack) -> BoxFuture<'static, Response> + Clone + Send + Sync + 'static,
) -> Stack {
    Stack::new(service_fn(move |request| {
        let (run, inner) = (run.clone(), inner.clone());
        async move { Ok(run(request, inner).await) }
    }))
}

fn wrapping(inner: Stack, wrapper: Wrapper) -> Stack {
    middleware(inner, move |mut request, inner| {
        wrapper.around(Scope::of(&request).clone(), |scope| {
            request.extensions_mut().insert(scope);
            next(inner, request).boxed()
        })
    })
}

fn replaying(inner: Stack) -> Stack {
    let stored: Arc<Mutex<Option<HeaderMap>>> = Arc::default();
    middleware(inner, move |request, inner| {
        let stored = stored.clone();
        Box::pin(async move {
            let is_get = request.method() == Method::GET;
            if is_get && let Some(headers) = stored.lock().unwrap().clone() {
                let mut response = Response::new(Body::from(PAGE));
                *response.headers_mut() = headers;
                return response;
            }
            let response = next(inner, request).await;
            let is_page = response.body().size_hint().exact() == Some(PAGE.len() as u64);
            if is_get && is_page && response.status() == StatusCode::OK {
                *stored.lock().unwrap() = Some(copy(response.headers()));
            }
            response
        })
    })
}
