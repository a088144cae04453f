//! The one handler of each service.

use std::{io, panic};

use axum::{body::Body, extract::Request};
use bytes::Bytes;
use futures_util::{StreamExt, stream};
use hopline::Context;
use http::{HeaderMap, HeaderValue, StatusCode};
use http_body::Frame;
use http_body_util::{BodyExt, StreamBody};

use super::scope::Scope;
use crate::{
    draw::{
        options::Setting,
        responses::{Caching, Ending, Part, Response},
    },
    world::{headers::is_grpc, marks::mark},
};

pub(super) const PAGE: &str = "page";

pub(super) async fn handle(context: Option<Context>, request: Request) -> http::Response<Body> {
    let mut scope = Scope::of(&request).clone();
    let request = request.into_parts().0;
    scope.given = request.extensions.get().cloned();
    scope.request_headers = request.headers.clone();
    let world = scope.world.clone();
    let left = context.and_then(|context| context.time_left());
    let told = left.map(|left| world.now() + left.as_millis() as u64);
    scope.note(|visit| visit.handler = Some((world.now(), scope.due, told)));
    let _handling = Handling::begin(scope.clone());

    let service = &world.system.services[scope.service];
    scope.clone().run(service.steps.clone()).await;

    let Response { caching, copies_to, sets_values, ending } = &service.response;
    let mut response = ending.respond(&scope).await;
    let mut trailers = HeaderMap::new();
    match copies_to {
        Some(Part::Headers) => response.headers_mut().extend(copied(&scope)),
        Some(Part::Trailers) => {
            trailers = copied(&scope);
            // So that there are trailers whether or not hopline gave the answer any header.
            trailers.insert("x-app", HeaderValue::from_static("last"));
        }
        None => {}
    }
    if *sets_values {
        set_values(&scope, response.headers_mut());
    }
    if is_grpc(&request.method, &request.headers) && response.status() == StatusCode::OK {
        response.headers_mut().insert("content-type", HeaderValue::from_static("application/grpc"));
        trailers.insert("grpc-status", HeaderValue::from(0));
    } else if let Some(caching) = caching {
        caching.apply(&request.headers, &mut response);
    }
    if trailers.is_empty() || response.status() == StatusCode::NOT_MODIFIED {
        return response;
    }
    response.map(|body| Body::new(body.with_trailers(async { Some(Ok(trailers)) })))
}

/// Notes in the journal for how long a handler runs.
struct Handling(Scope);

impl Handling {
    fn begin(scope: Scope) -> Self {
        scope.note(|visit| visit.is_handling = true);
        Self(scope)
    }
}

impl Drop for Handling {
    fn drop(&mut self) {
        self.0.note(|visit| visit.is_handling = false);
    }
}

fn set_values(scope: &Scope, headers: &mut HeaderMap) {
    let system = &scope.world.system;
    let value = |kind| mark(scope.owner, kind).parse().unwrap();
    headers.insert(system.id_headers()[2], value("begun"));
    if system.has(scope.service, Setting::ReturnedCart) {
        headers.insert("x-cart", value("cartload"));
    }
}

/// All but those that describe the answer itself.
fn copied(scope: &Scope) -> HeaderMap {
    let mut headers = scope.last_answer.lock().unwrap().clone();
    let own = [
        "cache-control",
        "etag",
        "location",
        "retry-after",
        "content-type",
        "content-length",
        "grpc-status",
    ];
    for name in own {
        headers.remove(name);
    }
    headers
}

impl Ending {
    async fn respond(&self, scope: &Scope) -> http::Response<Body> {
        let mut response = http::Response::builder().header("x-app", "ours");
        let body = match self {
            Self::Page => Body::from(PAGE),
            Self::Unavailable => {
                response = response.status(StatusCode::SERVICE_UNAVAILABLE);
                Body::empty()
            }
            Self::Stream(steps) => {
                // A body is outside the middleware's futures, and has no deadline.
                let mut scope = Scope { due: None, envoys_time: None, ..scope.clone() };
                scope.baggage.attached = None;
                let frame = |text: &'static str| Ok::<_, io::Error>(Frame::data(Bytes::from(text)));
                let rest = stream::once(scope.run(steps.clone())).map(move |()| frame("end"));
                Body::new(StreamBody::new(stream::iter([frame("start")]).chain(rest)))
            }
            Self::Relay(call) => {
                // Its trailers would bring a second gRPC status.
                Body::from_stream(call.open(scope).await.unwrap_or_default().into_data_stream())
            }
            Self::BrokenBody => {
                Body::from_stream(stream::iter([Ok("start"), Err(io::Error::other("broken"))]))
            }
            Self::ShortBody => {
                response = response.header("content-length", 10);
                Body::from_stream(stream::iter([Ok::<_, io::Error>("start")]))
            }
            // It unwinds as a panic does, but the hook does not count it.
            Self::Panic => panic::resume_unwind(Box::new(())),
        };
        response.body(body).unwrap()
    }
}

impl Caching {
    fn apply(self, request: &HeaderMap, response: &mut http::Response<Body>) {
        let is_unchanged = request.contains_key("if-none-match") && response.status().is_success();
        if is_unchanged {
            *response.status_mut() = StatusCode::NOT_MODIFIED;
            *response.body_mut() = Body::empty();
        }
        let headers = response.headers_mut();
        if self.has_etag {
            headers.insert("etag", HeaderValue::from_static("\"1\""));
        }
        if let Some(directives) = self.cache_control
            && (!is_unchanged || self.repeats_on_304)
        {
            headers.insert("cache-control", HeaderValue::from_static(directives));
        }
    }
}
