//! A tonic server that ends each call as it is told: `grpc_server ADDRESS`.
//!
//! The `service` of a request is the number of the status to end with. Any other text never ends.

#[path = "../../../tests/shared/grpc.rs"]
mod grpc;
mod support;

use hopline::PropagationLayer;
use tonic::transport::{Server, server::TcpIncoming};

#[tokio::main]
async fn main() -> support::Result {
    let options = support::start_reporting("server")?.max_depth(5).inherit_deadline(true);
    let server = Server::builder().layer(PropagationLayer::with_options(options.build()?));
    let incoming = TcpIncoming::from(support::listen().await?);
    Ok(server.serve_with_incoming(grpc::obedient(), incoming).await?)
}
