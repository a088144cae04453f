//! A tonic service and its client.

#![allow(dead_code, reason = "each program uses a part")]

use futures_util::{
    FutureExt, StreamExt,
    future::BoxFuture,
    stream::{self, BoxStream},
};
use hopline::{OptionsBuilder, grpc};
use hopline_integration_tests::*;
use tonic::{
    Code, Request, Response, Status,
    transport::{Channel, Endpoint, Server, server::TcpIncoming},
};
use tonic_health::pb::{
    HealthCheckRequest, HealthCheckResponse,
    health_client::HealthClient,
    health_server::{Health, HealthServer},
};
use tower::Layer;

type Ending = BoxFuture<'static, Result<HealthCheckResponse, Status>>;

/// Ends each call as its work ends. A stream has two messages before that, so that its status is in
/// the trailers.
pub(crate) struct Works(Box<dyn Fn(HealthCheckRequest) -> Ending + Send + Sync>);

#[tonic::async_trait]
impl Health for Works {
    type WatchStream = BoxStream<'static, Result<HealthCheckResponse, Status>>;

    async fn check(
        &self,
        request: Request<HealthCheckRequest>,
    ) -> Result<Response<HealthCheckResponse>, Status> {
        self.0(request.into_inner()).await.map(Response::new)
    }

    async fn watch(
        &self,
        request: Request<HealthCheckRequest>,
    ) -> Result<Response<Self::WatchStream>, Status> {
        let first = stream::repeat(Ok(HealthCheckResponse::default())).take(2);
        Ok(Response::new(first.chain(stream::once(self.0(request.into_inner()))).boxed()))
    }
}

pub(crate) fn health<F>(work: impl Fn() -> F + Send + Sync + 'static) -> HealthServer<Works>
where
    F: Future<Output = Result<(), Status>> + Send + 'static,
{
    let reply = |ending: Result<(), Status>| ending.map(|()| HealthCheckResponse::default());
    HealthServer::new(Works(Box::new(move |_| work().map(reply).boxed())))
}

/// Ends each call with the code that it is given as the service's name, or else never.
pub(crate) fn obedient() -> HealthServer<Works> {
    let ending = async |request: HealthCheckRequest| match request.service.parse() {
        Ok(0) => Ok(HealthCheckResponse::default()),
        Ok(code) => Err(Status::new(Code::from_i32(code), "as told")),
        Err(_) => std::future::pending().await,
    };
    HealthServer::new(Works(Box::new(move |request| ending(request).boxed())))
}

pub(crate) async fn incoming() -> (TcpIncoming, String) {
    let (listener, url) = bind().await;
    (listener.into(), url)
}

/// Serves behind the layer until the test ends, and returns the URL.
pub(crate) async fn server(options: OptionsBuilder, service: HealthServer<Works>) -> String {
    let (incoming, url) = incoming().await;
    tokio::spawn(Server::builder().layer(layer(options)).serve_with_incoming(service, incoming));
    url
}

pub(crate) type GrpcClient = HealthClient<grpc::ClientService<Channel>>;

pub(crate) fn client(url: &str) -> GrpcClient {
    let endpoint = Endpoint::try_from(url.to_owned()).unwrap();
    let channel = grpc::ClientLayer::new().layer(endpoint.connect_lazy());
    HealthClient::with_origin(channel, endpoint.uri().clone())
}

/// The code that tonic gives a unary call.
pub(crate) async fn check(url: &str) -> Code {
    let answer = client(url).check(HealthCheckRequest::default()).await;
    answer.map_or_else(|status| status.code(), |_| Code::Ok)
}
