//! Requests and calls as the wire rules see them, whichever library carries them.

// Only a tracer reads every part.
#![cfg_attr(not(feature = "opentelemetry-0-33"), allow(dead_code))]

use std::{net::SocketAddr, sync::Arc, time::Duration};

use http::{Extensions, HeaderMap, Method, Request, Uri, Version, header};

use crate::grammar::{forwarded::Forwarded, grpc::Protocol};

/// An incoming request, less its body.
pub(crate) struct Head<'a> {
    pub(crate) method: &'a Method,
    pub(crate) uri: &'a Uri,
    pub(crate) version: Version,
    pub(crate) headers: &'a HeaderMap,
    pub(crate) extensions: &'a Extensions,
    /// Empty unless the options say to read it.
    pub(crate) forwarded: Forwarded,
}

/// The pattern that a router matched, such as `/users/{id}`.
#[derive(Clone)]
pub(crate) struct Route(#[cfg(feature = "axum")] axum::extract::MatchedPath);

impl Route {
    pub(crate) fn as_str(&self) -> &str {
        #[cfg(feature = "axum")]
        return self.0.as_str();
        #[cfg(not(feature = "axum"))]
        ""
    }
}

impl<'a> Head<'a> {
    pub(crate) fn of<B>(request: &'a Request<B>) -> Self {
        Self {
            method: request.method(),
            uri: request.uri(),
            version: request.version(),
            headers: request.headers(),
            extensions: request.extensions(),
            forwarded: Forwarded::default(),
        }
    }

    pub(crate) fn peer(&self) -> Option<SocketAddr> {
        let peer = self.extensions.get::<SocketAddr>();
        #[cfg(feature = "axum")]
        let peer = self.extensions.get().map(|axum::extract::ConnectInfo(peer)| peer).or(peer);
        peer.map(|peer| SocketAddr::new(peer.ip().to_canonical(), peer.port()))
    }

    pub(crate) fn protocol(&self) -> Protocol {
        Protocol::of(self.method, self.headers)
    }

    pub(crate) fn is_https(&self) -> bool {
        self.forwarded.is_https.unwrap_or_else(|| self.uri.scheme_str() == Some("https"))
    }

    pub(crate) fn route(&self) -> Option<Route> {
        #[cfg(feature = "axum")]
        return self.extensions.get().cloned().map(Route);
        #[cfg(not(feature = "axum"))]
        None
    }

    /// The URI before a nested router cut its prefix off.
    pub(crate) fn original_uri(&self) -> &'a Uri {
        #[cfg(feature = "axum")]
        if let Some(axum::extract::OriginalUri(uri)) = self.extensions.get() {
            return uri;
        }
        self.uri
    }
}

/// Over HTTP/2 a body needs no header, so there the method has to tell.
pub(crate) fn may_have_body(method: &Method, headers: &HeaderMap) -> bool {
    match headers.get(header::CONTENT_LENGTH) {
        Some(length) => length != "0",
        None => {
            headers.contains_key(header::TRANSFER_ENCODING)
                || !matches!(*method, Method::GET | Method::HEAD | Method::DELETE | Method::OPTIONS)
        }
    }
}

/// One attempt at an outgoing call.
pub(crate) struct Call<'a> {
    pub(crate) method: &'a Method,
    pub(crate) protocol: Protocol,
    /// `None` if the URI names no host.
    pub(crate) target: Option<Target<'a>>,
    pub(crate) path: &'a str,
    pub(crate) query: Option<&'a str>,
    /// A named client's name.
    pub(crate) client: Option<&'a Arc<str>>,
    pub(crate) opted_out: bool,
    /// A redirect has led away from the origin that the application called.
    pub(crate) left_origin: bool,
    /// How many attempts and redirects came before this one.
    pub(crate) resends: u32,
    /// An earlier attempt failed.
    pub(crate) is_retry: bool,
    /// How long the client itself waits, where that is known.
    pub(crate) timeout: Option<Duration>,
    /// The body is not known to be whole already.
    pub(crate) may_stream: bool,
}

impl<'a> Call<'a> {
    /// A first attempt, of which nothing is known but its head.
    pub(crate) fn new(method: &'a Method, uri: &'a Uri, headers: &HeaderMap) -> Self {
        Self {
            method,
            protocol: Protocol::of(method, headers),
            target: Target::of_uri(uri),
            path: uri.path(),
            query: uri.query(),
            client: None,
            opted_out: false,
            left_origin: false,
            resends: 0,
            is_retry: false,
            timeout: None,
            may_stream: may_have_body(method, headers),
        }
    }
}

/// In a call's extensions while one of hopline's clients handles it. A second one further in
/// finds it there, and leaves the call to the first.
#[derive(Clone, Default)]
#[cfg_attr(not(feature = "reqwest"), allow(dead_code))]
pub(crate) struct Handled {
    /// How many attempts the provided client has begun.
    pub(crate) attempts: u32,
    /// One of them has failed.
    pub(crate) is_retry: bool,
}

/// Where a call goes.
pub(crate) struct Target<'a> {
    pub(crate) scheme: &'a str,
    pub(crate) host: &'a str,
    pub(crate) port: u16,
}

impl<'a> Target<'a> {
    fn of_uri(uri: &'a Uri) -> Option<Self> {
        let scheme = uri.scheme_str().unwrap_or("http");
        Some(Self {
            scheme,
            host: uri.host()?,
            port: uri.port_u16().unwrap_or(if scheme == "https" { 443 } else { 80 }),
        })
    }
}
