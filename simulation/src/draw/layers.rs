//! A service's layers, and how they are put on its router.

use std::{convert::Infallible, sync::Arc, time::Duration};

use axum::{
    Router,
    body::Body,
    extract::{MatchedPath, Request},
    response::{IntoResponse, Response},
    routing::any,
};
use futures_util::{FutureExt, future::BoxFuture};
use hopline::{Options, PropagationLayer};
use http::StatusCode;
use proptest::{prelude::*, sample::select};
use tower::{
    Layer as _, ServiceExt, buffer::Buffer, layer::layer_fn, limit::ConcurrencyLimit, service_fn,
    util::BoxCloneSyncService,
};

use super::{
    Millis, list_of, responses,
    steps::{Scope, Wrapper},
};
use crate::world::World;

pub(crate) const ROUTE: &str = "/api/{number}/{code}";

pub(crate) type Stack = BoxCloneSyncService<Request, Response, Infallible>;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Layer {
    /// The one layer that stands outside hopline's. The others are inside, outermost first.
    OuterBuffer,
    SecondHopline,
    Limit,
    Buffer,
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
    Layer::OuterBuffer,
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

pub(super) fn layers() -> impl Strategy<Value = Vec<Layer>> {
    list_of(select(LAYERS), 4)
}

pub(super) fn mount() -> impl Strategy<Value = Mount> {
    select(&[Mount::OneByOne, Mount::AsOneStack, Mount::AroundRouter, Mount::Nested][..])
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
    let (outer, inner): (Vec<_>, Vec<_>) =
        drawn.layers.iter().copied().partition(|layer| *layer == Layer::OuterBuffer);
    let outer: Vec<_> = outer.into_iter().map(Some).chain([None]).map(wrap).collect();
    let inner: Vec<_> = inner.into_iter().map(Some).map(wrap).collect();
    let all = [&outer[..], &inner].concat();

    let routing = |route| Router::new().route(route, any(responses::handle));
    let router = match drawn.mount {
        Mount::OneByOne => all.rchunks(1).fold(routing(ROUTE), with_stack),
        Mount::AsOneStack => with_stack(routing(ROUTE), &all),
        Mount::AroundRouter => return stack(Stack::new(routing(ROUTE)), &all),
        Mount::Nested => {
            let nested = with_stack(routing("/{number}/{code}"), &inner).with_state(());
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
        let has = |layer| world.system.services[service].layers.contains(&layer);
        match self {
            // A buffer keeps the permit that it took for a caller who has left, so that is not counted.
            Self::Limit if has(Self::Buffer) || has(Self::OuterBuffer) => {
                Stack::new(ConcurrencyLimit::new(inner, 1))
            }
            Self::SecondHopline if world.system.has_hopline && world.system.has_doubles => {
                hopline(inner, options)
            }
            Self::SecondHopline => inner,
            Self::Limit => Stack::new(ConcurrencyLimit::with_semaphore(inner, world.new_permit())),
            Self::Buffer | Self::OuterBuffer => {
                Stack::new(Buffer::new(inner, 8).map_err(|error| panic!("a buffer: {error}")))
            }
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
