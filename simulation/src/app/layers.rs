//! Builds each of a service's layers.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use axum::{
    body::Body,
    extract::{MatchedPath, Request},
    response::{IntoResponse, Response},
};
use futures_util::{FutureExt, future::BoxFuture};
use hopline::{Options, PropagationLayer};
use http::{HeaderMap, Method, StatusCode};
use http_body::Body as _;
use tokio::sync::Semaphore;
use tower::{
    Layer as _, ServiceExt,
    buffer::Buffer,
    limit::{ConcurrencyLimit, RateLimit, rate::Rate},
    service_fn,
};

use super::{fronts, handler::PAGE, scope::Scope};
use crate::{
    draw::{
        fronts::Front,
        layers::Layer,
        steps::{Entry, Wrapper},
    },
    world::{Stack, World, clock::sleep, headers::copy},
};

pub(super) fn hopline(inner: Stack, options: &Options) -> Stack {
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
    pub(super) fn around(
        self,
        inner: Stack,
        world: &World,
        service: usize,
        options: &Options,
    ) -> Stack {
        let drawn = &world.system.services[service];
        let has_buffer = drawn.layers.iter().any(|layer| layer.has_buffer())
            || drawn.front.is_some_and(Front::has_buffer);
        match self {
            // A buffer keeps the permit that it took for a caller who has left, so that is not counted.
            Self::Limit if has_buffer => Stack::new(ConcurrencyLimit::new(inner, 1)),
            Self::SecondHopline if world.system.has_hopline && world.system.has_doubles => {
                hopline(inner, options)
            }
            Self::SecondHopline => inner,
            Self::Limit => Stack::new(ConcurrencyLimit::with_semaphore(inner, world.new_permit())),
            Self::RateLimit => {
                let limited = RateLimit::new(inner, Rate::new(1, Duration::from_secs(1)));
                Stack::new(Buffer::new(limited, 1).map_err(|error| panic!("a buffer: {error}")))
            }
            // Exception: a clone times its first wait, even if a buffer polls it for several callers.
            Self::WarmingUp if drawn.front.is_some_and(Front::holds_clone) => inner,
            Self::WarmingUp => {
                let permits = Arc::new(Semaphore::new(0));
                let later = permits.clone();
                tokio::spawn(sleep(1000).map(move |()| later.add_permits(1000)));
                Stack::new(ConcurrencyLimit::with_semaphore(inner, permits))
            }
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
            Self::Recording => middleware(inner, |request, inner| {
                Box::pin(async move {
                    let scope = Scope::of(&request).clone();
                    Entry::Values.record(&scope);
                    let response = next(inner, request).await;
                    Entry::Error.record(&scope);
                    response
                })
            }),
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
