//! Puts the network beneath a client of one version of reqwest.

use std::{
    io,
    pin::Pin,
    sync::{Arc, LazyLock, Mutex},
    task::{Context, Poll},
};

use super::{
    RequestBuilderExt,
    reqwest::{
        self, Request, Response, ResponseBuilderExt,
        dns::{Name, Resolve, Resolving},
    },
    reqwest_middleware::{ClientWithMiddleware, Error, Middleware, Next, Result},
};
use axum::body::Body;
use bytes::Bytes;
use http::Extensions;
use http_body::Frame;

use crate::{
    draw::{clients::MAX_ATTEMPTS, faults::Fault},
    world::{journal::NoAnswer, network, socket::Socket, state::World},
};

/// Makes every connection fail before a socket is opened.
pub(crate) fn offline(builder: reqwest::ClientBuilder) -> reqwest::ClientBuilder {
    struct Refuses;

    impl Resolve for Refuses {
        fn resolve(&self, _: Name) -> Resolving {
            Box::pin(async { Err(io::Error::from(io::ErrorKind::ConnectionRefused).into()) })
        }
    }

    super::without_roots(builder).no_proxy().dns_resolver(Arc::new(Refuses))
}

pub(crate) fn bare_client() -> reqwest::Client {
    static CLIENT: LazyLock<reqwest::Client> =
        LazyLock::new(|| offline(reqwest::Client::builder()).build().unwrap());
    CLIENT.clone()
}

pub(crate) async fn send(
    client: &ClientWithMiddleware,
    request: http::Request<Body>,
    extensions: &mut Extensions,
) -> std::result::Result<http::Response<Body>, NoAnswer> {
    let head = request.into_parts().0;
    let mut request = Request::new(head.method, head.uri.to_string().parse().unwrap());
    *request.headers_mut() = head.headers;
    extensions.extend(head.extensions);
    let answer = client.execute_with_extensions(request, extensions).await;
    let answer = answer.map_err(|error| NoAnswer::of(error.is_timeout()))?;
    Ok(http::Response::from(answer).map(Body::new))
}

/// Calls with `send_with_ids`.
pub(crate) async fn send_plain(
    world: &Arc<World>,
    request: http::Request<Body>,
) -> std::result::Result<http::Response<Body>, NoAnswer> {
    let head = request.into_parts().0;
    let call = network::call_at(&head.uri);
    let socket = Socket::new(call);
    let client = offline(reqwest::Client::builder()).unix_socket(socket.path());
    let client = client.redirect(reqwest::redirect::Policy::none()).build().unwrap();
    let calling = client.request(head.method.clone(), head.uri.to_string()).headers(head.headers);
    let calling = async { Ok(http::Response::from(calling.send_with_ids().await?).map(Body::new)) };
    let network = |headers| {
        let mut request = http::Request::new(Body::empty());
        (*request.method_mut(), *request.uri_mut()) = (head.method, head.uri);
        *request.headers_mut() = headers;
        network::send(world.clone(), request)
    };
    let is_refused = world.journal().calls[call].fault == Some(Fault::Refused);
    let answer: reqwest::Result<_> = if is_refused {
        // Nothing listens, so the network learns of the attempt afterwards, without its headers.
        let answer = calling.await;
        if answer.as_ref().is_err_and(reqwest::Error::is_connect) {
            drop(network(http::HeaderMap::new()).await);
        }
        answer
    } else {
        socket.carry(calling, network).await
    };
    answer.map_err(|error| NoAnswer::of(error.is_timeout()))
}

/// The last middleware.
pub(crate) struct Transport(pub(crate) Arc<World>);

#[async_trait::async_trait]
impl Middleware for Transport {
    async fn handle(
        &self,
        call: Request,
        rest: &mut Extensions,
        next: Next<'_>,
    ) -> Result<Response> {
        let request = http::Request::builder().method(call.method()).uri(call.url().as_str());
        let mut request = request.body(Body::empty()).unwrap();
        request.headers_mut().clone_from(call.headers());
        match network::send(self.0.clone(), request).await {
            Ok(answer) => {
                let (head, body) = answer.into_parts();
                let answer = http::Response::builder().status(head.status).url(call.url().clone());
                let mut answer =
                    answer.body(reqwest::Body::wrap(Shared(Mutex::new(body)))).unwrap();
                *answer.headers_mut() = head.headers;
                Ok(answer.into())
            }
            // Only reqwest itself can make the error for that.
            Err(error) if error.kind() == io::ErrorKind::ConnectionRefused => {
                next.run(call, rest).await
            }
            Err(error) => Err(Error::middleware(error)),
        }
    }
}

/// reqwest wants a body that is `Sync`.
struct Shared(Mutex<Body>);

impl http_body::Body for Shared {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<std::result::Result<Frame<Bytes>, axum::Error>>> {
        Pin::new(self.0.get_mut().unwrap()).poll_frame(cx)
    }
}

/// An application's own retries.
pub(crate) struct RetryAtOnce;

#[async_trait::async_trait]
impl Middleware for RetryAtOnce {
    async fn handle(
        &self,
        call: Request,
        rest: &mut Extensions,
        next: Next<'_>,
    ) -> Result<Response> {
        for _ in 1..MAX_ATTEMPTS {
            match next.clone().run(call.try_clone().unwrap(), rest).await {
                Ok(answer) if answer.status().is_server_error() => {}
                Err(error) if error.is_connect() => {}
                last => return last,
            }
        }
        next.run(call, rest).await
    }
}
