//! tower clients.

use std::sync::Arc;

use axum::body::Body;
use hopline::{ClientLayer, grpc};
use http::{Request, Response};
use tower::{
    BoxError, Layer, ServiceExt, buffer::Buffer, limit::ConcurrencyLimit, service_fn,
    util::BoxCloneSyncService,
};

use crate::{
    draw::clients::Client,
    world::{World, network},
};

pub(super) type TowerClient = BoxCloneSyncService<Request<Body>, Response<Body>, BoxError>;

impl Client {
    pub(super) fn tower(self, world: &Arc<World>) -> TowerClient {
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
