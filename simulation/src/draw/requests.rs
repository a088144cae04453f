//! The requests that come from outside the system.

use std::sync::Arc;

use axum::body::Body;
use http::Method;
use proptest::{bool::weighted, prelude::*, sample::select};

use super::{
    chance::{Focus, Millis, millis, one_of, some_of},
    options::Setting,
};
use crate::world::{PATIENCE, World, journal::Call, marks::mark, network, sleep, tap, within};

#[derive(Debug, Clone)]
pub(crate) struct Request {
    to: usize,
    at: Millis,
    method: Method,
    content_type: Option<&'static str>,
    headers: Vec<Header>,
    is_outsider: bool,
    hangs_up_after: Option<Millis>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Header {
    RequestId,
    Session,
    Fields,
    Ray,
    Invocation,
    InvalidHop,
    Timeout(Millis),
    EnvoyTimeout(Millis),
    Depth,
    Retried,
    AskForTree,
    Traceparent,
    Forwarded,
}

const HEADERS: &[(Header, u8)] = &[
    (Header::RequestId, 60),
    (Header::Session, 70),
    (Header::Fields, 70),
    (Header::Ray, 30),
    (Header::Invocation, 30),
    (Header::InvalidHop, 15),
    (Header::Timeout(0), 5),
    (Header::Timeout(500), 20),
    (Header::EnvoyTimeout(300), 20),
    (Header::Depth, 10),
    (Header::Retried, 10),
    (Header::AskForTree, 50),
    (Header::Traceparent, 40),
    (Header::Forwarded, 40),
];

static METHODS: &[Method] = &[Method::GET, Method::GET, Method::POST, Method::HEAD, Method::PUT];

pub(super) fn request(focus: Focus) -> impl Strategy<Value = Request> {
    let method = one_of(METHODS, if focus == Focus::Caches { &[Method::GET] } else { &[] });
    let types = ["application/json", "application/grpc", "application/grpc-web+proto"];
    let content_type = prop::option::weighted(0.4, select(types.to_vec()));
    // Most go to one service, so that they meet there.
    let to = one_of(&[0, 1, 2], &[0]);
    let close_together = &[0, 0, 50, 100, 200, 400, 600];
    let at = one_of(
        &[0, 0, 100, 1200, 2500, 5000],
        if focus == Focus::Queues { close_together } else { &[] },
    );
    let hang_up =
        prop::option::weighted(if focus == Focus::Queues { 0.35 } else { 0.15 }, millis());
    let is_outsider = weighted(if focus == Focus::Strangers { 0.45 } else { 0.2 });
    (to, at, method, content_type, some_of(HEADERS, &[]), is_outsider, hang_up).prop_map(
        |(to, at, method, content_type, headers, is_outsider, hangs_up_after)| Request {
            to,
            at,
            method,
            content_type,
            headers,
            is_outsider,
            hangs_up_after,
        },
    )
}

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
