//! Builds a service's client, and sends calls with it.

mod by_hand;
mod layered;
mod middleware;

use std::{
    future, mem,
    sync::{Arc, Mutex},
};

use axum::body::Body;
use hopline::{Context, DeadlineExceeded, NoPropagation, NoRetry};
use http::{Extensions, Request, Response};
use tower::{BoxError, Service};

use crate::{
    draw::clients::Client,
    world::{World, journal::NoAnswer, reqwest_network},
};
use by_hand::{begin_call, write_headers};
use layered::TowerClient;
use middleware::older_reqwest;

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
}

impl BuiltClient {
    pub(crate) async fn send(
        self,
        world: &Arc<World>,
        kept: &Mutex<Extensions>,
        request: Request<Body>,
        reuses_extensions: bool,
    ) -> Result<Response<Body>, NoAnswer> {
        let mut extensions = Extensions::new();
        if reuses_extensions {
            mem::swap(&mut extensions, &mut kept.lock().unwrap());
        }
        let answer = match self {
            Self::Reqwest(client) => reqwest_network::send(&client, request, &mut extensions).await,
            Self::OlderReqwest(client) => {
                reqwest_network::v0_12::send(&client, request, &mut extensions).await
            }
            Self::SendWithIds => reqwest_network::send_plain(world, request).await,
            Self::OlderSendWithIds => reqwest_network::v0_12::send_plain(world, request).await,
            Self::Tower(mut client) => {
                let why = |error: BoxError| NoAnswer::of(error.is::<DeadlineExceeded>());
                future::poll_fn(|cx| client.poll_ready(cx)).await.map_err(why)?;
                let answer = client.call(request);
                world.keep_service(client);
                answer.await.map_err(why)
            }
            Self::BeginCall => begin_call(world.clone(), request).await,
            Self::WriteHeaders => write_headers(world.clone(), request).await,
        };
        extensions.remove::<NoPropagation>();
        extensions.remove::<NoRetry>();
        extensions.remove::<Context>();
        *kept.lock().unwrap() = extensions;
        answer
    }
}
