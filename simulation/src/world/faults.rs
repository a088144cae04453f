//! What each fault does to an attempt.

use std::{io, sync::Arc};

use axum::body::Body;
use bytes::Bytes;
use futures_util::{StreamExt, stream};
use http::{Request, Response, StatusCode};
use http_body_util::{BodyStream, StreamBody};

use super::{clock::sleep, delivery::deliver, journal::THIRD_PARTY, state::World};
use crate::draw::faults::Fault;

/// Longer than most deadlines.
const STALL: u64 = 2000;

impl Fault {
    pub(super) async fn strike(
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
                let url = url.replacen(host, THIRD_PARTY, 1);
                answer(StatusCode::TEMPORARY_REDIRECT, "location", &url, "")
            }
            Self::StallBeforeHeaders => {
                sleep(STALL).await;
                deliver(world, request).await
            }
            Self::StallAfterHeaders => Ok(deliver(world, request).await?.map(|body| {
                let late = stream::once(async {
                    sleep(STALL).await;
                    BodyStream::new(body)
                });
                Body::new(StreamBody::new(late.flatten()))
            })),
            Self::ResetAfterHeaders => Ok(deliver(world, request).await?.map(|_| {
                let reset = io::Error::from(io::ErrorKind::ConnectionReset);
                Body::from_stream(stream::iter([Err::<Bytes, _>(reset)]))
            })),
        }
    }
}
