//! An HTTP service that calls a gRPC server with tonic: `grpc_gateway ADDRESS GRPC_URL`.
//!
//! A response has a line for each message, and then the name of the status as tonic has it.

mod support;

use std::convert::Infallible;

use axum::{
    Router,
    body::Body,
    extract::{Path, State},
    routing::get,
};
use futures_util::{StreamExt, stream};
use hopline::{Context, grpc};
use tonic::{
    Code,
    transport::{Channel, Endpoint},
};
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};
use tower::Layer;

type Client = HealthClient<grpc::ClientService<Channel>>;

async fn check(State(mut client): State<Client>, Path(service): Path<String>) -> String {
    let answer = client.check(HealthCheckRequest { service }).await;
    format!("{:?}\n", answer.map_or_else(|status| status.code(), |_| Code::Ok))
}

async fn watch(State(mut client): State<Client>, Path(service): Path<String>) -> Body {
    let messages = match client.watch(HealthCheckRequest { service }).await {
        Ok(answer) => answer.into_inner(),
        Err(status) => return format!("{:?}\n", status.code()).into(),
    };
    let lines = stream::unfold(Some(messages), async |messages| {
        let mut messages = messages?;
        Some(match messages.message().await {
            Ok(Some(_)) => ("message\n".to_owned(), Some(messages)),
            Ok(None) => (format!("{:?}\n", Code::Ok), None),
            Err(status) => (format!("{:?}\n", status.code()), None),
        })
    });
    Body::from_stream(lines.map(Ok::<_, Infallible>))
}

async fn watch_without_deadline(
    context: Context,
    client: State<Client>,
    service: Path<String>,
) -> Body {
    context.without_deadline().bind(watch(client, service)).await
}

#[tokio::main]
async fn main() -> support::Result {
    let options = support::start_reporting("gateway")?.max_depth(9).inherit_deadline(true);
    let endpoint = Endpoint::try_from(support::argument(2)?)?;
    let channel = grpc::ClientLayer::new().layer(endpoint.connect().await?);
    let routes = Router::new()
        .route("/check/{service}", get(check))
        .route("/watch/{service}", get(watch))
        .route("/watch-without-deadline/{service}", get(watch_without_deadline))
        .with_state(HealthClient::with_origin(channel, endpoint.uri().clone()));
    support::serve(routes, options).await
}
