//! The requests that come from outside the system.

use http::Method;
use proptest::{bool::weighted, prelude::*, sample::select};

use super::chance::{Focus, Millis, millis, one_of, some_of};

#[derive(Debug, Clone)]
pub(crate) struct Request {
    pub(crate) to: usize,
    pub(crate) at: Millis,
    pub(crate) method: Method,
    pub(crate) content_type: Option<&'static str>,
    pub(crate) headers: Vec<Header>,
    pub(crate) is_outsider: bool,
    pub(crate) hangs_up_after: Option<Millis>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Header {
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
    CalledBy,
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
    (Header::Timeout(5000), 10),
    (Header::EnvoyTimeout(300), 20),
    (Header::Depth, 10),
    (Header::Retried, 10),
    (Header::CalledBy, 35),
    (Header::AskForTree, 50),
    (Header::Traceparent, 40),
    (Header::Forwarded, 40),
];

static METHODS: &[Method] = &[Method::GET, Method::GET, Method::POST, Method::HEAD, Method::PUT];

pub(super) fn request(focus: Focus) -> impl Strategy<Value = Request> {
    let is_for_cache = matches!(focus, Focus::Caches | Focus::Replays);
    let method = one_of(METHODS, if is_for_cache { &[Method::GET] } else { &[] });
    let headers: &[_] = match focus {
        Focus::Replays => &[(Header::RequestId, 35)],
        Focus::Strangers => &[(Header::Timeout(5000), 60), (Header::CalledBy, 55)],
        _ => &[],
    };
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
    (to, at, method, content_type, some_of(HEADERS, headers), is_outsider, hang_up).prop_map(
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
