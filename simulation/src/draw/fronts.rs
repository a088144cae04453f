//! What stands outside hopline's layer, and so decides how that is polled and called.

use std::{convert::Infallible, time::Duration};

use axum::{
    extract::Request,
    response::{IntoResponse, Response},
};
use futures_util::future::poll_immediate;
use http::StatusCode;
use proptest::{prelude::*, sample::select};
use tower::{
    BoxError, Service, ServiceExt, buffer::Buffer, load_shed::LoadShed, service_fn,
    util::BoxCloneSyncService,
};

use super::chance::{Focus, Millis};

pub(crate) type Stack = BoxCloneSyncService<Request, Response, Infallible>;

pub(super) const PAUSE: Millis = 150;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Front {
    Buffer,
    Shedder,
    /// It polls one handle for many requests, and calls it for some.
    ShedderInBuffer,
    /// After a wait it pauses, and asks again before it calls, as a load balancer does.
    Pause,
}

pub(super) const FRONTS: &[Front] =
    &[Front::Buffer, Front::Buffer, Front::Shedder, Front::ShedderInBuffer, Front::Pause];

pub(super) fn front(focus: Focus) -> impl Strategy<Value = Option<Front>> {
    prop::option::weighted(if focus == Focus::Queues { 0.65 } else { 0.2 }, select(FRONTS))
}

impl Front {
    pub(crate) fn has_buffer(self) -> bool {
        matches!(self, Self::Buffer | Self::ShedderInBuffer)
    }

    /// `paused` hears of each pause, and whether the service was still ready after it.
    pub(super) fn around(self, inner: Stack, paused: fn(&Request, bool)) -> Stack {
        match self {
            Self::Buffer => buffer(inner),
            Self::Shedder => shedder(inner),
            Self::ShedderInBuffer => buffer(shedder(inner)),
            Self::Pause => Stack::new(service_fn(move |it| pausing(inner.clone(), it, paused))),
        }
    }
}

pub(super) fn buffer(inner: Stack) -> Stack {
    Stack::new(Buffer::new(inner, 2).map_err(|error| panic!("a buffer: {error}")))
}

fn shedder(inner: Stack) -> Stack {
    let overloaded = |_| StatusCode::SERVICE_UNAVAILABLE.into_response();
    let answering =
        LoadShed::new(inner).map_result(move |it| Ok::<_, BoxError>(it.unwrap_or_else(overloaded)));
    Stack::new(answering.map_err(|error| panic!("a load shedder: {error}")))
}

async fn pausing(
    mut inner: Stack,
    request: Request,
    paused: fn(&Request, bool),
) -> Result<Response, Infallible> {
    if poll_immediate(inner.ready()).await.is_none() {
        inner.ready().await?;
        tokio::time::sleep(Duration::from_millis(PAUSE)).await;
        let is_ready = poll_immediate(inner.ready()).await.is_some();
        paused(&request, is_ready);
        if !is_ready {
            inner.ready().await?;
        }
    }
    inner.call(request).await
}
