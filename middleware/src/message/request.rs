//! An incoming request, whichever server carries it.

use std::{
    net::{IpAddr, SocketAddr},
    sync::Arc,
};

use http::{
    Extensions, HeaderMap, HeaderValue, Method, Request, Uri, Version, header, uri::Authority,
};

use crate::grammar::{Forwarded, Pattern, Protocol, forwarded};

/// An incoming request, less its body.
pub(crate) struct Head<'a> {
    pub(crate) method: &'a Method,
    pub(crate) uri: &'a Uri,
    pub(crate) version: Version,
    pub(crate) headers: &'a HeaderMap,
    pub(crate) extensions: &'a Extensions,
    /// Empty unless the options say to read it.
    pub(crate) forwarded: Forwarded,
    /// What lines and spans show in place of the path.
    pub(crate) template: Option<&'a Arc<Pattern>>,
}

/// The pattern that a router matched, such as `/users/{id}`, or the template that stands for it.
#[derive(Clone)]
pub(crate) enum Route {
    #[cfg(feature = "axum")]
    Matched(axum::extract::MatchedPath),
    Template(Arc<str>),
}

impl Route {
    pub(crate) fn as_str(&self) -> &str {
        match self {
            #[cfg(feature = "axum")]
            Self::Matched(path) => path.as_str(),
            Self::Template(template) => template,
        }
    }

    /// A secret can be a literal part of a route, so the path's template covers the route too.
    pub(crate) fn under(self, template: Option<&Arc<Pattern>>) -> Self {
        match template {
            Some(template) if !template.has_all_text_of(self.as_str()) => {
                Self::Template(template.text().clone())
            }
            _ => self,
        }
    }
}

/// Where the client sent a request.
pub(crate) enum Site {
    Parsed(Authority),
    /// Few outputs have the host, so they are the ones to parse it.
    Header(HeaderValue),
}

impl Site {
    /// Put together from its parts, so that it has no credentials.
    #[cfg_attr(not(feature = "logs"), allow(dead_code))]
    pub(crate) fn origin(&self, is_https: bool) -> Option<String> {
        let (scheme, (host, port)) = (if is_https { "https" } else { "http" }, self.address()?);
        let port = port.map(|port| format!(":{port}")).unwrap_or_default();
        Some(format!("{scheme}://{host}{port}"))
    }

    /// The host and the port. Parsing an `Authority` for them would cost 3% of a traced request.
    pub(crate) fn address(&self) -> Option<(&str, Option<u16>)> {
        let authority = match self {
            Self::Parsed(authority) => authority.as_str(),
            Self::Header(header) => header.to_str().ok()?,
        };
        let (mut start, mut colon) = (0, None);
        for (at, byte) in authority.bytes().enumerate() {
            match byte {
                b'@' => (start, colon) = (at + 1, None),
                b':' => colon = Some(at),
                b']' => colon = None,
                b'/' | b'\\' | b'?' | b'#' | b'"' | b' ' | b'\t' => return None,
                _ => {}
            }
        }
        let host = &authority[start..colon.unwrap_or(authority.len())];
        let port = colon.and_then(|colon| authority[colon + 1..].parse().ok());
        (!host.is_empty()).then_some((host, port))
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
            template: None,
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

    pub(crate) fn site(&self) -> Option<Site> {
        let forwarded = if self.forwarded.is_read { forwarded::host(self.headers) } else { None };
        if let Some(authority) = forwarded.or_else(|| self.uri.authority().cloned()) {
            return Some(Site::Parsed(authority));
        }
        // Clients send it first, so this is quicker than a look-up by hash.
        let (_, host) = self.headers.iter().find(|(name, _)| *name == header::HOST)?;
        Some(Site::Header(host.clone()))
    }

    pub(crate) fn route(&self) -> Option<Route> {
        #[cfg(feature = "axum")]
        return Some(Route::Matched(self.extensions.get().cloned()?).under(self.template));
        #[cfg(not(feature = "axum"))]
        None
    }

    pub(crate) fn client_address(&self) -> Option<IpAddr> {
        self.forwarded.client.or_else(|| Some(self.peer()?.ip()))
    }

    pub(crate) fn shown_path(&self) -> &'a str {
        match self.template {
            Some(template) => template.text(),
            None => self.original_uri().path(),
        }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_host_header_gives_its_address_and_no_credentials() {
        for (header, origin) in [
            ("shop", Some("http://shop")),
            ("user:SECRET@shop:81", Some("http://shop:81")),
            ("[::1]", Some("http://[::1]")),
            ("[::1]:81", Some("http://[::1]:81")),
            ("shop:SECRET", Some("http://shop")),
            ("shop/SECRET", None),
            ("", None),
        ] {
            let site = Site::Header(HeaderValue::from_static(header));
            assert_eq!(site.origin(false).as_deref(), origin);
        }
    }
}
