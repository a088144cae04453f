//! Requests and calls as the wire rules see them, whichever library carries them.

use std::net::SocketAddr;

use http::{Extensions, HeaderMap, Method, Uri, Version};

/// An incoming request, less its body.
#[cfg_attr(not(feature = "opentelemetry-0-33"), allow(dead_code))]
pub(crate) struct Head<'a> {
    pub(crate) method: &'a Method,
    pub(crate) uri: &'a Uri,
    pub(crate) version: Version,
    pub(crate) headers: &'a HeaderMap,
    pub(crate) extensions: &'a Extensions,
    pub(crate) framework: &'static Framework,
}

/// Finds what a web framework knows of a request.
#[cfg_attr(not(feature = "opentelemetry-0-33"), allow(dead_code))]
pub(crate) struct Framework {
    pub(crate) peer: fn(&Extensions) -> Option<SocketAddr>,
    pub(crate) route: fn(&Extensions) -> Option<&str>,
    /// The URI before a nested router cut its prefix off.
    pub(crate) original_uri: fn(&Extensions) -> Option<&Uri>,
}

impl Head<'_> {
    pub(crate) fn peer(&self) -> Option<SocketAddr> {
        let peer =
            (self.framework.peer)(self.extensions).or_else(|| self.extensions.get().copied())?;
        Some(SocketAddr::new(peer.ip().to_canonical(), peer.port()))
    }
}

/// One attempt at an outgoing call.
#[cfg_attr(not(feature = "opentelemetry-0-33"), allow(dead_code))]
pub(crate) struct Call<'a> {
    pub(crate) method: &'a Method,
    /// `None` if the URI names no host.
    pub(crate) target: Option<Target<'a>>,
    pub(crate) opted_out: bool,
    /// A redirect has led away from the origin that the application called.
    pub(crate) left_origin: bool,
    /// How many attempts and redirects came before this one.
    pub(crate) resends: u32,
}

/// Where a call goes.
#[cfg_attr(not(feature = "opentelemetry-0-33"), allow(dead_code))]
pub(crate) struct Target<'a> {
    pub(crate) scheme: &'a str,
    pub(crate) host: &'a str,
    pub(crate) port: u16,
    pub(crate) path: &'a str,
    pub(crate) query: Option<&'a str>,
}

impl<'a> Target<'a> {
    pub(crate) fn of_uri(uri: &'a Uri) -> Option<Self> {
        let scheme = uri.scheme_str().unwrap_or("http");
        Some(Self {
            scheme,
            host: uri.host()?,
            port: uri.port_u16().unwrap_or(if scheme == "https" { 443 } else { 80 }),
            path: uri.path(),
            query: uri.query(),
        })
    }
}

/// Why an attempt got no answer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Failure {
    Timeout,
    #[cfg_attr(not(feature = "reqwest"), allow(dead_code))]
    Connect,
    Other,
    Cancelled,
}

impl Failure {
    pub(crate) const ALL: [Self; 4] = [Self::Timeout, Self::Connect, Self::Other, Self::Cancelled];

    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Timeout => "timeout",
            Self::Connect => "unreachable",
            Self::Other => "error",
            Self::Cancelled => "cancelled",
        }
    }
}
