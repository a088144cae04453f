//! The client that a service calls with.

use std::{future, mem, sync::Arc, time::Duration};

use axum::body::Body;
use hopline::{
    ClientLayer, Context, DeadlineExceeded, Failure, NoPropagation, NoRetry, Retry,
    config::Clients, grpc,
};
use http::{Request, Response};
use proptest::prelude::*;
use serde_json::json;
use tower::{
    BoxError, Layer, Service, ServiceExt, buffer::Buffer, limit::ConcurrencyLimit, service_fn,
    util::BoxCloneSyncService,
};

use super::{
    chance::{Focus, one_of},
    steps::Scope,
};
use crate::world::{World, journal::NoAnswer, network, reqwest_network};

pub(crate) const MAX_ATTEMPTS: usize = 3;
pub(crate) const MAX_REDIRECTS: usize = 2;
pub(crate) const CALLS_PER_RETRY: usize = 2;
pub(crate) const NAME: &str = "neighbours";
/// A default header of the named clients.
pub(crate) const API_KEY: &str = "key-of-the-client";

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Client {
    Provided,
    ProvidedWithRetries,
    ProvidedWithBudget,
    ProvidedWithOverride,
    ProvidedRetryingUnsent,
    ProvidedWithMiddlewareToo,
    /// From a configuration file, with retries.
    Named,
    NamedNotPropagating,
    Middleware,
    MiddlewareTwice,
    MiddlewareBeneathRetries,
    /// On reqwest 0.12, beneath retries.
    OlderMiddlewareTwice,
    SendWithIds,
    OlderSendWithIds,
    Tower,
    TowerTwice,
    TowerAboveLimit,
    TowerAboveBuffer,
    Grpc,
    GrpcAboveLimit,
    BeginCall,
    WriteHeaders,
}

pub(super) const CLIENTS: &[Client] = &[
    Client::Provided,
    Client::ProvidedWithRetries,
    Client::ProvidedWithBudget,
    Client::ProvidedWithOverride,
    Client::ProvidedRetryingUnsent,
    Client::ProvidedWithMiddlewareToo,
    Client::Named,
    Client::NamedNotPropagating,
    Client::Middleware,
    Client::MiddlewareTwice,
    Client::MiddlewareBeneathRetries,
    Client::OlderMiddlewareTwice,
    Client::SendWithIds,
    Client::OlderSendWithIds,
    Client::Tower,
    Client::TowerTwice,
    Client::TowerAboveLimit,
    Client::TowerAboveBuffer,
    Client::Grpc,
    Client::GrpcAboveLimit,
    Client::BeginCall,
    Client::WriteHeaders,
];

pub(super) fn client(focus: Focus) -> impl Strategy<Value = Client> {
    use Client::*;

    let in_focus: &[_] = match focus {
        Focus::Queues => &[TowerAboveLimit, TowerAboveBuffer, GrpcAboveLimit],
        Focus::Retries => &[
            ProvidedWithRetries,
            ProvidedWithBudget,
            ProvidedWithOverride,
            ProvidedRetryingUnsent,
            Named,
        ],
        _ => &[],
    };
    one_of(CLIENTS, in_focus)
}

type TowerClient = BoxCloneSyncService<Request<Body>, Response<Body>, BoxError>;

#[derive(Clone)]
pub(crate) enum BuiltClient {
    Reqwest(hopline::Client),
    OlderReqwest(reqwest_middleware_0_4::ClientWithMiddleware),
    SendWithIds,
    OlderSendWithIds,
    Tower(TowerClient),
    BeginCall,
    WriteHeaders,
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
            Self::NamedNotPropagating => Self::Named,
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
        let is_plain_tower = matches!(self, Self::Tower | Self::TowerTwice);
        !is_plain_tower && !self.is_by_hand() && !self.has_queue() && !self.is_grpc()
    }

    pub(crate) fn is_by_hand(self) -> bool {
        matches!(self, Self::BeginCall | Self::WriteHeaders)
    }

    /// A `reqwest::Client`, which takes no middleware and no extensions.
    pub(crate) fn is_plain(self) -> bool {
        matches!(self, Self::SendWithIds | Self::OlderSendWithIds)
    }

    pub(crate) fn is_provided(self) -> bool {
        use Client::*;

        let is_own = matches!(
            self,
            Middleware | MiddlewareTwice | MiddlewareBeneathRetries | OlderMiddlewareTwice
        );
        self.is_reqwest() && !is_own && !self.is_plain()
    }

    pub(crate) fn is_named(self) -> bool {
        matches!(self, Self::Named | Self::NamedNotPropagating)
    }

    /// Whether a call gets no ids, if it does or does not have `NoPropagation`.
    pub(crate) fn opts_out(self, has_extension: bool) -> bool {
        self == Self::NamedNotPropagating || has_extension && !self.is_by_hand() && !self.is_plain()
    }

    pub(crate) fn build(self, world: &Arc<World>) -> BuiltClient {
        match self {
            Self::SendWithIds => BuiltClient::SendWithIds,
            Self::OlderSendWithIds => BuiltClient::OlderSendWithIds,
            Self::BeginCall => BuiltClient::BeginCall,
            Self::WriteHeaders => BuiltClient::WriteHeaders,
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
    ) -> Result<Response<Body>, NoAnswer> {
        let mut extensions = http::Extensions::new();
        if reuses_extensions {
            mem::swap(&mut extensions, &mut scope.extensions.lock().unwrap());
        }
        let answer = match self {
            Self::Reqwest(client) => reqwest_network::send(&client, request, &mut extensions).await,
            Self::OlderReqwest(client) => {
                reqwest_network::v0_12::send(&client, request, &mut extensions).await
            }
            Self::SendWithIds => reqwest_network::send_plain(&scope.world, request).await,
            Self::OlderSendWithIds => {
                reqwest_network::v0_12::send_plain(&scope.world, request).await
            }
            Self::Tower(mut client) => {
                let why = |error: BoxError| NoAnswer::of(error.is::<DeadlineExceeded>());
                future::poll_fn(|cx| client.poll_ready(cx)).await.map_err(why)?;
                let answer = client.call(request);
                scope.world.keep_service(client);
                answer.await.map_err(why)
            }
            Self::BeginCall => begin_call(scope.world.clone(), request).await,
            Self::WriteHeaders => write_headers(scope.world.clone(), request).await,
        };
        extensions.remove::<NoPropagation>();
        extensions.remove::<NoRetry>();
        *scope.extensions.lock().unwrap() = extensions;
        answer
    }
}

/// As the manual shows it for a client that hopline cannot wrap.
async fn begin_call(world: Arc<World>, request: Request<Body>) -> Result<Response<Body>, NoAnswer> {
    let Some(context) = Context::current() else { return send_by_hand(world, request, None).await };
    let (mut head, body) = request.into_parts();
    let call = context.begin_call(&head.method, &head.uri, &mut head.headers);
    let call = call.map_err(|_| NoAnswer::TimedOut)?;
    let answer = send_by_hand(world, Request::from_parts(head, body), context.time_left()).await;
    match &answer {
        Ok(answer) => call.answered(answer.status(), answer.headers()),
        Err(NoAnswer::TimedOut) => call.failed(Failure::Timeout),
        Err(NoAnswer::Other) => call.failed(Failure::Other),
    }
    answer
}

async fn write_headers(
    world: Arc<World>,
    request: Request<Body>,
) -> Result<Response<Body>, NoAnswer> {
    let Some(context) = Context::current() else { return send_by_hand(world, request, None).await };
    let (mut head, body) = request.into_parts();
    context.write_headers(&head.uri, &mut head.headers).map_err(|_| NoAnswer::TimedOut)?;
    send_by_hand(world, Request::from_parts(head, body), context.time_left()).await
}

async fn send_by_hand(
    world: Arc<World>,
    request: Request<Body>,
    time_left: Option<Duration>,
) -> Result<Response<Body>, NoAnswer> {
    let time_left = time_left.unwrap_or(Duration::from_secs(3600));
    let sent = tokio::time::timeout(time_left, network::send(world, request)).await;
    sent.map_err(|_| NoAnswer::TimedOut)?.map_err(|_| NoAnswer::Other)
}
