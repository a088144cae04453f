//! A shared cache by RFC 9111, to which all of a service's paths are one page.

use std::{io, sync::Mutex};

use axum::body::Body;
use bytes::Bytes;
use http::{HeaderMap, Method, Request, Response, StatusCode};
use http_body_util::{BodyExt, Full};

use super::{clock::Clock, headers::copy};
use crate::draw::{Millis, System, options::Setting};

#[derive(Default)]
pub(super) struct Cache(Mutex<Option<Page>>);

#[derive(Clone)]
struct Page {
    headers: HeaderMap,
    body: Bytes,
    trailers: Option<HeaderMap>,
    stored: Millis,
}

impl Cache {
    /// Also returns whether the response holds what an earlier request stored.
    pub(super) async fn answer<F: Future<Output = io::Result<Response<Body>>>>(
        &self,
        system: &System,
        clock: Clock,
        mut request: Request<Body>,
        origin: impl FnOnce(Request<Body>) -> F,
    ) -> io::Result<(Response<Body>, bool)> {
        if request.method() != Method::GET {
            return Ok((origin(request).await?, false));
        }
        let stored = self.0.lock().unwrap().clone();
        if let Some(page) = &stored {
            if clock.now() < page.stored + lifetime(&page.headers).unwrap_or(0) {
                return Ok((page.clone().into_response(), true));
            }
            if let Some(etag) = page.headers.get("etag") {
                request.headers_mut().insert("if-none-match", etag.clone());
            }
        }
        let (head, body) = origin(request).await?.into_parts();
        let (page, is_revalidated) = match stored {
            Some(mut page) if head.status == StatusCode::NOT_MODIFIED => {
                page.headers.extend(copy(&head.headers));
                page.headers.remove("content-length");
                (Page { stored: clock.now(), ..page }, true)
            }
            _ if head.status == StatusCode::OK && may_store(&head.headers) => {
                let body = body.collect().await.map_err(io::Error::other)?;
                let (headers, trailers) = (copy(&head.headers), body.trailers().map(copy));
                (Page { headers, trailers, body: body.to_bytes(), stored: clock.now() }, false)
            }
            _ => return Ok((Response::from_parts(head, body), false)),
        };
        self.store(system, page.clone());
        Ok((page.into_response(), is_revalidated))
    }

    fn store(&self, system: &System, mut page: Page) {
        // A caller with these settings adopts a stored id, so the manual has its cache drop it.
        let adopting = [Setting::AnswerWins, Setting::NoIdGenerator];
        if adopting.into_iter().any(|setting| system.any_has(setting)) {
            page.headers.remove(system.id_headers()[1]);
            page.headers.remove("old-id");
        }
        *self.0.lock().unwrap() = if may_store(&page.headers) { Some(page) } else { None };
    }
}

impl Page {
    fn into_response(self) -> Response<Body> {
        let body = Full::new(self.body).with_trailers(async { self.trailers.map(Ok) });
        let mut response = Response::new(Body::new(body));
        *response.headers_mut() = self.headers;
        response
    }
}

fn directives(headers: &HeaderMap) -> impl Iterator<Item = &str> {
    headers.get("cache-control").into_iter().flat_map(|line| line.to_str().unwrap().split(", "))
}

fn lifetime(headers: &HeaderMap) -> Option<Millis> {
    let seconds = directives(headers).find_map(|directive| directive.split_once("age="))?.1;
    Some(1000 * seconds.parse::<Millis>().ok()?)
}

/// It gives no page a lifetime of its own choosing.
fn may_store(headers: &HeaderMap) -> bool {
    let has = |wanted| directives(headers).any(|directive| directive == wanted);
    let is_forbidden = has("private") || has("no-store") && !has("must-understand");
    !is_forbidden && (lifetime(headers).is_some() || headers.contains_key("etag"))
}
