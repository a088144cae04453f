//! Notes an exchange as it passes, and changes nothing.

use std::{
    io,
    panic::AssertUnwindSafe,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, ready},
};

use axum::body::Body;
use bytes::Bytes;
use futures_util::FutureExt;
use http::{Request, Response};
use http_body::{Frame, SizeHint};
use http_body_util::BodyExt;

use super::{
    headers::copy,
    journal::{End, Exchange},
    state::World,
};

#[derive(Clone, Copy)]
pub(super) enum Point {
    Attempt(usize),
    Visit(usize),
}

/// The exchange has ended when this is dropped, unless it has before.
pub(super) struct Tap {
    world: Arc<World>,
    point: Point,
    has_ended: bool,
}

/// Reads a body to its end, and returns whether that came without an error or a gRPC failure.
pub(crate) async fn read(body: Body) -> bool {
    let Ok(collected) = body.collect().await else { return false };
    collected.trailers().and_then(|it| it.get("grpc-status")).is_none_or(|status| status == "0")
}

impl Tap {
    pub(super) fn new(world: Arc<World>, point: Point, request: &Request<Body>) -> Self {
        let tap = Self { world, point, has_ended: false };
        tap.note(|exchange, now| {
            (exchange.method, exchange.request) =
                (request.method().clone(), copy(request.headers()));
            exchange.started = now;
        });
        tap
    }

    fn note(&self, change: impl FnOnce(&mut Exchange, u64)) {
        let mut journal = self.world.journal();
        let exchange = match self.point {
            Point::Attempt(number) => &mut journal.attempts[number].exchange,
            Point::Visit(number) => &mut journal.visits[number].exchange,
        };
        change(exchange, self.world.now());
    }

    fn end(&mut self, end: End) {
        if !self.has_ended {
            self.has_ended = true;
            self.note(|exchange, now| (exchange.end, exchange.ended) = (end, now));
        }
    }

    pub(super) async fn around(
        mut self,
        responding: impl Future<Output = io::Result<Response<Body>>>,
    ) -> io::Result<Response<Body>> {
        let Ok(result) = AssertUnwindSafe(responding).catch_unwind().await else {
            self.end(End::Panicked);
            return Err(io::ErrorKind::ConnectionReset.into());
        };
        let response = result.inspect_err(|_| self.end(End::Failed))?;
        self.note(|exchange, now| {
            (exchange.status, exchange.responded) = (Some(response.status()), Some(now));
            exchange.response = copy(response.headers());
            exchange.is_refusal = response.extensions().get::<hopline::Refusal>().is_some();
        });
        Ok(response.map(|body| Body::new(Tapped { body, tap: self })))
    }
}

impl Drop for Tap {
    fn drop(&mut self) {
        self.end(End::Dropped);
    }
}

struct Tapped {
    body: Body,
    tap: Tap,
}

impl http_body::Body for Tapped {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, axum::Error>>> {
        let frame = ready!(Pin::new(&mut self.body).poll_frame(cx));
        match &frame {
            Some(Ok(frame)) => {
                self.tap.note(|exchange, _| match frame.data_ref() {
                    Some(data) => exchange.body.push_str(&String::from_utf8_lossy(data)),
                    None => exchange.trailers = copy(frame.trailers_ref().unwrap()),
                });
                if frame.is_trailers() || self.body.is_end_stream() {
                    self.tap.end(End::Whole);
                }
            }
            Some(Err(_)) => self.tap.end(End::Failed),
            None => self.tap.end(End::Whole),
        }
        Poll::Ready(frame)
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

impl Drop for Tapped {
    fn drop(&mut self) {
        if http_body::Body::is_end_stream(&self.body) {
            self.tap.end(End::Whole);
        }
    }
}
