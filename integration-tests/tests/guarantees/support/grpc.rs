//! A tonic service and its client.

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

/// Ends each call as its work ends. A stream has one message before that.
pub(crate) struct Works(Box<dyn Fn() -> Ending + Send + Sync>);

#[tonic::async_trait]
impl Health for Works {
    type WatchStream = BoxStream<'static, Result<HealthCheckResponse, Status>>;

    async fn check(
        &self,
        _: Request<HealthCheckRequest>,
    ) -> Result<Response<HealthCheckResponse>, Status> {
        self.0().await.map(Response::new)
    }

    async fn watch(
        &self,
        _: Request<HealthCheckRequest>,
    ) -> Result<Response<Self::WatchStream>, Status> {
        let first = stream::iter([Ok(HealthCheckResponse::default())]);
        Ok(Response::new(first.chain(stream::once(self.0())).boxed()))
    }
}

pub(crate) fn health<F>(work: impl Fn() -> F + Send + Sync + 'static) -> HealthServer<Works>
where
    F: Future<Output = Result<(), Status>> + Send + 'static,
{
    let reply = |ending: Result<(), Status>| ending.map(|()| HealthCheckResponse::default());
    HealthServer::new(Works(Box::new(move || work().map(reply).boxed())))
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

pub(crate) fn client(url: &str) -> HealthClient<grpc::ClientService<Channel>> {
    let endpoint = Endpoint::try_from(url.to_owned()).unwrap();
    let channel = grpc::ClientLayer::new().layer(endpoint.connect_lazy());
    HealthClient::with_origin(channel, endpoint.uri().clone())
}

/// The code that tonic gives a unary call.
pub(crate) async fn check(url: &str) -> Code {
    let answer = client(url).check(HealthCheckRequest::default()).await;
    answer.map_or_else(|status| status.code(), |_| Code::Ok)
}
