//! What goes wrong between a caller and its callee.

use std::{io, sync::Arc};

use axum::body::Body;
use bytes::Bytes;
use futures_util::{StreamExt, stream};
use http::{Request, Response, StatusCode};
use http_body_util::{BodyStream, StreamBody};
use proptest::prelude::*;

use super::chance::{Focus, one_of};
use crate::world::{World, network, sleep};

/// Longer than most deadlines.
const STALL: u64 = 2000;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Fault {
    Refused,
    StallBeforeHeaders,
    StallAfterHeaders,
    ResetBeforeHeaders,
    ResetAfterHeaders,
    Redirect,
    RedirectToThirdParty,
    Unavailable,
    /// It asks for a second's wait.
    Busy,
    /// A proxy's page, in place of the callee's answer.
    StrangersPage,
}

pub(super) const FAULTS: &[Fault] = &[
    Fault::Unavailable,
    Fault::Busy,
    Fault::Refused,
    Fault::StallBeforeHeaders,
    Fault::StallAfterHeaders,
    Fault::ResetBeforeHeaders,
    Fault::ResetAfterHeaders,
    Fault::Redirect,
    Fault::RedirectToThirdParty,
    Fault::StrangersPage,
];

pub(super) fn fault(focus: Focus) -> impl Strategy<Value = Option<Fault>> {
    let (chance, in_focus): (_, &[_]) = match focus {
        Focus::Retries => (0.8, &[Fault::Unavailable, Fault::Busy, Fault::Refused]),
        Focus::Strangers => (0.4, &[Fault::RedirectToThirdParty]),
        Focus::Caches => (0.1, &[]),
        _ => (0.4, &[]),
    };
    prop::option::weighted(chance, one_of(FAULTS, in_focus))
}

impl Fault {
    pub(crate) fn is_redirect(self) -> bool {
        matches!(self, Self::Redirect | Self::RedirectToThirdParty)
    }

    pub(crate) async fn strike(
        self,
        world: Arc<World>,
        request: Request<Body>,
    ) -> io::Result<Response<Body>> {
        let answer = |status, name, value: &str, text: &'static str| {
            Ok(Response::builder().status(status).header(name, value).body(text.into()).unwrap())
        };
        let url = request.uri().to_string();
        match self {
            Self::Refused => Err(io::ErrorKind::ConnectionRefused.into()),
            Self::ResetBeforeHeaders => Err(io::ErrorKind::ConnectionReset.into()),
            Self::Unavailable => answer(StatusCode::SERVICE_UNAVAILABLE, "x-app", "down", ""),
            Self::Busy => answer(StatusCode::SERVICE_UNAVAILABLE, "retry-after", "1", ""),
            Self::StrangersPage => answer(StatusCode::OK, "content-type", "text/html", "<html>"),
            Self::Redirect => answer(StatusCode::TEMPORARY_REDIRECT, "location", &url, ""),
            Self::RedirectToThirdParty => {
                let host = request.uri().host().unwrap();
                let url = url.replacen(host, network::THIRD_PARTY, 1);
                answer(StatusCode::TEMPORARY_REDIRECT, "location", &url, "")
            }
            Self::StallBeforeHeaders => {
                sleep(STALL).await;
                network::deliver(world, request).await
            }
            Self::StallAfterHeaders => Ok(network::deliver(world, request).await?.map(|body| {
                let late = stream::once(async {
                    sleep(STALL).await;
                    BodyStream::new(body)
                });
                Body::new(StreamBody::new(late.flatten()))
            })),
            Self::ResetAfterHeaders => Ok(network::deliver(world, request).await?.map(|_| {
                let reset = io::Error::from(io::ErrorKind::ConnectionReset);
                Body::from_stream(stream::iter([Err::<Bytes, _>(reset)]))
            })),
        }
    }
}
