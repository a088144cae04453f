//! tonic, as a server and as a client.

use std::time::Duration;

use axum::routing::get;
use hopline::{ClientLayer, ClientService, Context, OptionsBuilder};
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

/// Checks by calling the URL that it is given as the service's name, or else never answers.
struct Relay;

#[tonic::async_trait]
impl Health for Relay {
    type WatchStream = futures_util::stream::Empty<Result<HealthCheckResponse, Status>>;

    async fn check(
        &self,
        request: Request<HealthCheckRequest>,
    ) -> Result<Response<HealthCheckResponse>, Status> {
        match request.get_ref().service.as_str() {
            "" => std::future::pending().await,
            url => drop(Http::One.client().get(url).send().await),
        }
        Ok(Response::new(HealthCheckResponse::default()))
    }

    async fn watch(
        &self,
        _: Request<HealthCheckRequest>,
    ) -> Result<Response<Self::WatchStream>, Status> {
        Err(Status::unimplemented("only `check` is tested"))
    }
}

async fn tonic_service(options: OptionsBuilder) -> Endpoint {
    let (listener, url) = bind().await;
    tokio::spawn(
        Server::builder()
            .layer(layer(options))
            .serve_with_incoming(HealthServer::new(Relay), TcpIncoming::from(listener)),
    );
    Endpoint::try_from(url).unwrap()
}

fn with_hopline(endpoint: &Endpoint) -> HealthClient<ClientService<Channel>> {
    HealthClient::with_origin(
        ClientLayer::new().layer(endpoint.connect_lazy()),
        endpoint.uri().clone(),
    )
}

fn calling(url: &str) -> Request<HealthCheckRequest> {
    Request::new(HealthCheckRequest { service: url.to_owned() })
}

#[tokio::test]
async fn a_chain_of_axum_tonic_and_axum() {
    let inherits = || options().inherit_deadline(true);
    let last = get(async |context: Context| {
        let session = format!(
            "{} with a deadline: {}",
            context.request_id().unwrap(),
            context.time_left().is_some()
        );
        context.set_session_id(session).unwrap();
    });
    let last = service(inherits(), last).await;
    let mut client = with_hopline(&tonic_service(inherits()).await);
    let first = get(async move || drop(client.check(calling(&last)).await.unwrap()));
    let first = service(options().deadline(PATIENCE).destinations(["127.0.0.1"]), first).await;

    let response = Http::One.get(&first, &[("request-id", "r")]).await;
    assert_eq!([response.one("hop"), response.one("session-id")], ["3", "r with a deadline: true"]);
}

#[tokio::test]
async fn tonics_time_out_becomes_the_deadline() {
    let (peer, endpoint) =
        (Peer::silent().await, tonic_service(options().inherit_deadline(true)).await);
    let mut request = calling(&peer.url);
    request.set_timeout(Duration::from_secs(100));
    HealthClient::new(endpoint.connect_lazy()).check(request).await.unwrap();
    assert!((50_000..100_000).contains(&peer.last().one("hop-timeout-ms").parse().unwrap()));
}

#[tokio::test]
async fn the_deadline_goes_out_as_grpc_timeout() {
    let peer = Peer::silent().await;
    let mut client = with_hopline(&Endpoint::try_from(peer.url.clone()).unwrap());
    let url = service(
        options().deadline(Duration::from_secs(200)),
        get(async move || drop(client.check(calling("")).await)),
    )
    .await;
    Http::One.get(&url, &[]).await;
    assert!(
        (150_000..=200_000)
            .contains(&peer.last().one("grpc-timeout").strip_suffix('m').unwrap().parse().unwrap())
    );
}

#[tokio::test]
async fn refusals_are_grpc_statuses() {
    let endpoint =
        tonic_service(options().strict(true).max_depth(2).deadline(Duration::from_millis(50)))
            .await;
    let cases = [
        ("hop", "abc", Code::InvalidArgument, "header `hop` is not a decimal number"),
        ("hop-depth", "2", Code::FailedPrecondition, "max-depth 2"),
        ("hop-timeout-ms", "0", Code::DeadlineExceeded, "no time left"),
        ("hop", "0", Code::DeadlineExceeded, "deadline passed"),
    ];
    for (name, value, code, message) in cases {
        let mut request = calling("");
        request.metadata_mut().insert(name, value.parse().unwrap());
        request.metadata_mut().insert("request-id", "r".parse().unwrap());
        let status = HealthClient::new(endpoint.connect_lazy()).check(request).await.unwrap_err();
        assert!(status.code() == code && status.message().contains(message), "{status:?}");
        assert_eq!(status.metadata().get("request-id").unwrap(), "r");
    }
}

#[tokio::test]
async fn a_channel_without_an_origin_is_unlisted_and_warned_of() {
    let (logs, _guard) = Logs::text("warn");
    let peer = Peer::silent().await;
    let mut client = HealthClient::new(
        ClientLayer::new().layer(Endpoint::try_from(peer.url.clone()).unwrap().connect_lazy()),
    );
    let context = Context::with_options(&options().destinations(["127.0.0.1"]).build().unwrap());
    let _ = context.bind(client.check(calling(""))).await;
    assert!(peer.last().lacks("request-id"));
    logs.only("with_origin");
}
