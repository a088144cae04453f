//! Sends a request from outside the system.

use std::sync::Arc;

use axum::body::Body;

use crate::{
    draw::{
        options::Setting,
        requests::{Header, Request},
    },
    world::{
        World,
        clock::{PATIENCE, sleep, within},
        journal::Call,
        marks::mark,
        network, tap,
    },
};

impl Request {
    pub(crate) async fn send(self, world: Arc<World>, owner: usize) {
        sleep(self.at).await;
        let call = Call { owner, is_outsider: self.is_outsider, ..Call::default() };
        let (_, url) = network::begin_call(&world, call, Some(self.to));
        let mut request = http::Request::builder().method(self.method).uri(url);
        let content_type = self.content_type.map(|value| ("content-type", value.to_owned()));
        let headers = self.headers.iter().flat_map(|header| header.lines(&world, owner));
        for (name, value) in headers.chain(content_type) {
            request = request.header(name, value);
        }
        within(self.hangs_up_after.unwrap_or(PATIENCE), async {
            if let Ok(response) = network::send(world, request.body(Body::empty()).unwrap()).await {
                tap::read(response.into_body()).await;
            }
        })
        .await;
    }
}

impl Header {
    fn lines(self, world: &World, owner: usize) -> Vec<(&'static str, String)> {
        let [hop, request_id, session_id] = world.system.id_headers();
        let line = match self {
            Self::RequestId => (request_id, mark(owner, "id")),
            Self::Session => (session_id, mark(owner, "session")),
            Self::Fields => return fields(world, owner),
            Self::Ray => ("cf-ray", mark(owner, "ray")),
            Self::Invocation => ("x-invocation", mark(owner, "call")),
            Self::InvalidHop => (hop, "many".to_owned()),
            Self::Timeout(time) => ("hop-timeout-ms", time.to_string()),
            Self::EnvoyTimeout(time) => ("x-envoy-expected-rq-timeout-ms", time.to_string()),
            Self::Depth => ("hop-depth", "2".to_owned()),
            Self::Retried => ("hop-retried", "1".to_owned()),
            Self::CalledBy => ("hop-call", format!("ee{owner:014}.1")),
            Self::AskForTree => ("hop-trace", "1".to_owned()),
            Self::Traceparent => ("traceparent", format!("00-ff{owner:030}-ff{owner:014}-01")),
            Self::Forwarded => ("x-forwarded-for", format!("198.51.100.{owner}")),
        };
        vec![line]
    }
}

/// Only declared ones, since hopline promises nothing about other headers.
fn fields(world: &World, owner: usize) -> Vec<(&'static str, String)> {
    let line = |setting: &Setting| match setting {
        Setting::LoggedTenant => Some(("x-tenant", mark(owner, "tenant"))),
        Setting::ReturnedCart => Some(("x-cart", mark(owner, "cart"))),
        Setting::ReturnedFlags => Some(("x-flag-a", mark(owner, "flag"))),
        Setting::SensitiveToken => Some(("x-token", mark(owner, "token"))),
        Setting::AuthorizationNotOutbound => Some(("authorization", mark(owner, "password"))),
        Setting::UserNotInbound => Some(("user", mark(owner, "impostor"))),
        _ => None,
    };
    world.system.shared_settings.iter().filter_map(line).collect()
}
