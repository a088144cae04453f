//! reqwest clients that take middleware.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use hopline::{
    Retry,
    config::Clients,
    reqwest::{Request, Response},
    reqwest_middleware::{Next, Result},
};
use http::Extensions;
use serde_json::json;

use crate::{
    draw::clients::{API_KEY, CALLS_PER_RETRY, Client, MAX_ATTEMPTS, NAME},
    world::{World, reqwest_network},
};

const MAX_REDIRECTS: usize = 2;

impl Client {
    pub(super) fn reqwest(self, world: &Arc<World>) -> hopline::Client {
        use hopline::{PropagationMiddleware as Middleware, reqwest_middleware::ClientBuilder};

        let has_doubles = world.system.has_doubles;
        let provided = hopline::ClientBuilder::new().configure(reqwest_network::offline);
        let provided = provided.max_redirects(MAX_REDIRECTS);
        let retry = Retry::new().max_attempts(MAX_ATTEMPTS as u32).jitter(false);
        let budget = retry.clone().budget_percent(100 / CALLS_PER_RETRY as u32);
        let built = |it: hopline::ClientBuilder| ClientBuilder::from_client(it.build().unwrap());
        let own = || ClientBuilder::new(reqwest_network::bare_client());
        let builder = match self {
            Self::ProvidedWithRetries => built(provided.retry(retry)),
            Self::ProvidedWithOverride => {
                let fewer = Retry::new().path("/api/*").max_attempts(MAX_ATTEMPTS as u32 - 1);
                built(provided.retry(retry.add_override(fewer)))
            }
            Self::ProvidedRetryingUnsent => built(provided.retry(retry.unsent(true))),
            Self::ProvidedWithBudget => built(provided.retry(budget.budget_min_per_second(0))),
            Self::ProvidedWithMiddlewareToo if has_doubles => {
                built(provided.retry(retry).with(Middleware::new()))
            }
            // Any middleware gives a call one more timer, which can reorder those of one millisecond.
            Self::ProvidedWithMiddlewareToo => built(provided.retry(retry).with(pass_on)),
            Self::Named | Self::NamedNotPropagating => {
                ClientBuilder::from_client(named(provided, self == Self::Named))
            }
            Self::MiddlewareTwice if has_doubles => {
                own().with(Middleware::new()).with(Middleware::new())
            }
            Self::Middleware | Self::MiddlewareTwice => own().with(Middleware::new()),
            Self::MiddlewareBeneathRetries => {
                own().with(reqwest_network::RetryAtOnce).with(Middleware::new())
            }
            _ => built(provided),
        };
        builder.with(reqwest_network::Transport(world.clone())).build()
    }
}

fn pass_on<'a>(
    request: Request,
    extensions: &'a mut Extensions,
    next: Next<'a>,
) -> BoxFuture<'a, Result<Response>> {
    next.run(request, extensions)
}

/// The client itself, since each call has a host and a port of its own.
fn named(base: hopline::ClientBuilder, propagates: bool) -> hopline::Client {
    let config = json!({
        "defaults": { "retry": { "max-attempts": 1, "jitter": false } },
        NAME: {
            "base-url": "http://anywhere/api",
            "propagate": propagates,
            "default-headers": { "x-api-key": API_KEY },
            "retry": { "overrides": [{ "path": "/call/*", "max-attempts": MAX_ATTEMPTS }] },
        },
    });
    let clients = Clients::builder().base(base).config(serde_json::from_value(config).unwrap());
    clients.build().unwrap().get(NAME).unwrap().get("").unwrap().build_split().0
}

pub(super) fn older_reqwest(world: &Arc<World>) -> reqwest_middleware_0_4::ClientWithMiddleware {
    use hopline::reqwest_0_12::PropagationMiddleware;
    use reqwest_network::v0_12::{RetryAtOnce, Transport, bare_client};

    let mut builder = reqwest_middleware_0_4::ClientBuilder::new(bare_client()).with(RetryAtOnce);
    for _ in 0..=usize::from(world.system.has_doubles) {
        builder = builder.with(PropagationMiddleware::new());
    }
    builder.with(Transport(world.clone())).build()
}
