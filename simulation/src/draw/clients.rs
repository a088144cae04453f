//! The client that a service calls with.

use std::{future, mem, sync::Arc, time::Duration};

use axum::body::Body;
use hopline::{ClientLayer, Context, Failure, NoPropagation, Retry, grpc};
use http::{Request, Response};
use proptest::{prelude::*, sample::select};
use tower::{
    BoxError, Layer, Service, ServiceExt, buffer::Buffer, limit::ConcurrencyLimit, service_fn,
    util::BoxCloneSyncService,
};

use super::steps::Scope;
use crate::world::{World, network, reqwest_network};

pub(crate) const MAX_ATTEMPTS: usize = 3;
pub(crate) const MAX_REDIRECTS: usize = 2;
pub(crate) const CALLS_PER_RETRY: usize = 2;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Client {
    Provided,
    ProvidedWithRetries,
    ProvidedWithBudget,
    ProvidedWithOverride,
    ProvidedRetryingUnsent,
    ProvidedWithMiddlewareToo,
    Middleware,
    MiddlewareTwice,
    MiddlewareBeneathRetries,
    /// On reqwest 0.12, beneath retries.
    OlderMiddlewareTwice,
    Tower,
    TowerTwice,
    TowerAboveLimit,
    TowerAboveBuffer,
    Grpc,
    GrpcAboveLimit,
    BeginCall,
}

pub(super) const CLIENTS: &[Client] = &[
    Client::Provided,
    Client::ProvidedWithRetries,
    Client::ProvidedWithBudget,
    Client::ProvidedWithOverride,
    Client::ProvidedRetryingUnsent,
    Client::ProvidedWithMiddlewareToo,
    Client::Middleware,
    Client::MiddlewareTwice,
    Client::MiddlewareBeneathRetries,
    Client::OlderMiddlewareTwice,
    Client::Tower,
    Client::TowerTwice,
    Client::TowerAboveLimit,
    Client::TowerAboveBuffer,
    Client::Grpc,
    Client::GrpcAboveLimit,
    Client::BeginCall,
];

pub(super) fn client() -> impl Strategy<Value = Client> {
    select(CLIENTS)
}

type TowerClient = BoxCloneSyncService<Request<Body>, Response<Body>, BoxError>;

#[derive(Clone)]
pub(crate) enum BuiltClient {
    Reqwest(hopline::Client),
    OlderReqwest(reqwest_middleware_0_4::ClientWithMiddleware),
    Tower(TowerClient),
    BeginCall,
}

impl Client {
    /// What a twin without this client calls with.
    pub(super) fn stand_in(self) -> Self {
        match self {
            Self::ProvidedWithBudget
            | Self::ProvidedWithOverride
            | Self::ProvidedRetryingUnsent => Self::ProvidedWithRetries,
            Self::TowerAboveLimit | Self::TowerAboveBuffer | Self::Grpc | Self::Provided => {
                Self::Tower
            }
            Self::GrpcAboveLimit => Self::Grpc,
            _ => Self::Provided,
        }
    }

    pub(crate) fn is_grpc(self) -> bool {
        matches!(self, Self::Grpc | Self::GrpcAboveLimit)
    }

    pub(crate) fn has_queue(self) -> bool {
        matches!(self, Self::TowerAboveLimit | Self::TowerAboveBuffer | Self::GrpcAboveLimit)
    }

    pub(crate) fn is_reqwest(self) -> bool {
        let is_plain_tower = matches!(self, Self::Tower | Self::TowerTwice | Self::BeginCall);
        !is_plain_tower && !self.has_queue() && !self.is_grpc()
    }

    pub(crate) fn build(self, world: &Arc<World>) -> BuiltClient {
        match self {
            Self::BeginCall => BuiltClient::BeginCall,
            Self::OlderMiddlewareTwice => BuiltClient::OlderReqwest(older_reqwest(world)),
            _ if self.is_reqwest() => BuiltClient::Reqwest(self.reqwest(world)),
            _ => BuiltClient::Tower(self.tower(world)),
        }
    }

    fn reqwest(self, world: &Arc<World>) -> hopline::Client {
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
            Self::ProvidedWithMiddlewareToo => built(provided.retry(retry)),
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

    fn tower(self, world: &Arc<World>) -> TowerClient {
        let reached = world.clone();
        let transport = service_fn(move |request| network::send(reached.clone(), request));
        let transport = TowerClient::new(transport.map_err(BoxError::from));
        let inner = match self {
            Self::TowerTwice if world.system.has_doubles => {
                TowerClient::new(ClientLayer::new().layer(transport))
            }
            Self::TowerAboveLimit | Self::GrpcAboveLimit => {
                TowerClient::new(ConcurrencyLimit::with_semaphore(transport, world.new_permit()))
            }
            Self::TowerAboveBuffer => {
                let limited = ConcurrencyLimit::new(transport, 1);
                TowerClient::new(Buffer::new(limited, 1))
            }
            _ => transport,
        };
        if self.is_grpc() {
            let client = grpc::ClientLayer::new().layer(inner);
            return TowerClient::new(client.map_response(|answer| answer.map(Body::new)));
        }
        TowerClient::new(ClientLayer::new().layer(inner))
    }
}

fn older_reqwest(world: &Arc<World>) -> reqwest_middleware_0_4::ClientWithMiddleware {
    use hopline::reqwest_0_12::PropagationMiddleware;
    use reqwest_network::v0_12::{RetryAtOnce, Transport, bare_client};

    let mut builder = reqwest_middleware_0_4::ClientBuilder::new(bare_client()).with(RetryAtOnce);
    for _ in 0..=usize::from(world.system.has_doubles) {
        builder = builder.with(PropagationMiddleware::new());
    }
    builder.with(Transport(world.clone())).build()
}

impl BuiltClient {
    pub(crate) async fn send(
        self,
        scope: &Scope,
        request: Request<Body>,
        reuses_extensions: bool,
    ) -> Option<Response<Body>> {
        let mut extensions = http::Extensions::new();
        if reuses_extensions {
            mem::swap(&mut extensions, &mut scope.extensions.lock().unwrap());
        }
        let answer = match self {
            Self::Reqwest(client) => reqwest_network::send(&client, request, &mut extensions).await,
            Self::OlderReqwest(client) => {
                reqwest_network::v0_12::send(&client, request, &mut extensions).await
            }
            Self::Tower(mut client) => {
                future::poll_fn(|cx| client.poll_ready(cx)).await.ok()?;
                let answer = client.call(request);
                scope.world.keep_service(client);
                answer.await.ok()
            }
            Self::BeginCall => by_hand(scope.world.clone(), request).await,
        };
        extensions.remove::<NoPropagation>();
        *scope.extensions.lock().unwrap() = extensions;
        answer
    }
}

/// As the manual shows it for a client that hopline cannot wrap.
async fn by_hand(world: Arc<World>, request: Request<Body>) -> Option<Response<Body>> {
    let Some(context) = Context::current() else { return network::send(world, request).await.ok() };
    let (mut head, body) = request.into_parts();
    let call = context.begin_call(&head.method, &head.uri, &mut head.headers).ok()?;
    let left = context.time_left().unwrap_or(Duration::from_secs(3600));
    let sent = tokio::time::timeout(left, network::send(world, Request::from_parts(head, body)));
    match sent.await {
        Ok(Ok(answer)) => {
            call.answered(answer.status(), answer.headers());
            return Some(answer);
        }
        Ok(Err(_)) => call.failed(Failure::Other),
        Err(_) => call.failed(Failure::Timeout),
    }
    None
}
