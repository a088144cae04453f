//! Builds what stands outside hopline's layer.

use std::convert::Infallible;

use axum::{
    extract::Request,
    response::{IntoResponse, Response},
};
use futures_util::future::poll_immediate;
use http::StatusCode;
use tower::{BoxError, Service, ServiceExt, buffer::Buffer, load_shed::LoadShed, service_fn};

use crate::{
    draw::{Millis, fronts::Front},
    world::{Stack, clock::sleep, delivery::Arrival},
};

const PAUSE: Millis = 150;

impl Front {
    pub(super) fn around(self, inner: Stack) -> Stack {
        match self {
            Self::Buffer => buffer(inner),
            Self::BufferOfClone => buffer(inner.clone()),
            Self::Shedder => shedder(inner),
            Self::ShedderInBuffer => buffer(shedder(inner.clone())),
            Self::Pause => Stack::new(service_fn(move |it| pausing(inner.clone(), it))),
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

async fn pausing(mut inner: Stack, request: Request) -> Result<Response, Infallible> {
    if poll_immediate(inner.ready()).await.is_none() {
        inner.ready().await?;
        sleep(PAUSE).await;
        let is_ready = poll_immediate(inner.ready()).await.is_some();
        Arrival::of(&request).note(|it| (it.paused, it.was_unready_again) = (PAUSE, !is_ready));
        if !is_ready {
            inner.ready().await?;
        }
    }
    inner.call(request).await
}
