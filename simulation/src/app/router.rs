//! Puts a service's layers on its router.

use std::sync::Arc;

use axum::{Router, extract::Request, routing::any};
use tower::{ServiceExt, layer::layer_fn};

use super::{
    handler,
    layers::hopline,
    scope::{Scope, Tools},
};
use crate::{
    draw::layers::{Layer, Mount},
    world::{Stack, World},
};

type Wrap = Arc<dyn Fn(Stack) -> Stack + Send + Sync>;

pub(super) fn build(world: &Arc<World>, service: usize, tools: &Arc<[Tools]>) -> Stack {
    let drawn = &world.system.services[service];
    let wrap = |layer: Option<Layer>| -> Wrap {
        let (world, tools) = (world.clone(), tools.clone());
        Arc::new(move |inner| match layer {
            Some(layer) => layer.around(inner, &world, service, &tools[service].options),
            None => first_hopline(inner, &world, service, tools.clone()),
        })
    };
    let front = drawn.front.map(|front| -> Wrap { Arc::new(move |it| front.around(it)) });
    let outer: Vec<_> = front.into_iter().chain([wrap(None)]).collect();
    let inner: Vec<_> = drawn.layers.iter().copied().map(Some).map(wrap).collect();
    let all = [&outer[..], &inner].concat();

    let route = world.system.route().pattern();
    let routing = |route| Router::new().route(route, any(handler::handle));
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
fn first_hopline(inner: Stack, world: &World, service: usize, tools: Arc<[Tools]>) -> Stack {
    let options = &tools[service].options;
    let inner = if world.system.has_hopline { hopline(inner, options) } else { inner };
    Stack::new(inner.map_request(move |mut request: Request| {
        Scope::admit(&mut request, tools.clone());
        request
    }))
}
