//! Span names and attributes, by the stable HTTP semantic conventions.

use std::{borrow::Cow, sync::LazyLock};

use http::{Method, Version, header, uri::Authority};
use opentelemetry::KeyValue;

use crate::wire::{Call, Head};

const OTHER_METHOD: &str = "_OTHER";

/// Any other method is `_OTHER`, so that a caller cannot make up span names.
fn known(method: &Method) -> Option<&'static str> {
    static KNOWN: LazyLock<Cow<'static, str>> = LazyLock::new(|| {
        std::env::var("OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS")
            .map_or("GET,POST,PUT,DELETE,PATCH,HEAD,OPTIONS,CONNECT,TRACE,QUERY".into(), Cow::from)
    });
    KNOWN.split(',').map(str::trim).find(|known| *known == method.as_str())
}

pub(super) fn span_name(method: &Method, route: Option<&str>) -> String {
    let method = known(method).unwrap_or("HTTP");
    route.map_or_else(|| method.to_owned(), |route| [method, route].join(" "))
}

pub(super) fn method(method: &Method) -> KeyValue {
    KeyValue::new("http.request.method", known(method).unwrap_or(OTHER_METHOD))
}

fn original_method(method: &Method) -> Option<KeyValue> {
    known(method)
        .is_none()
        .then(|| KeyValue::new("http.request.method_original", method.to_string()))
}

pub(super) fn path<'a>(head: &Head<'a>) -> &'a str {
    (head.framework.original_uri)(head.extensions).unwrap_or(head.uri).path()
}

/// The attributes of a server span, less the method and the path, which a sampler gets to see.
pub(super) fn of_request(head: &Head<'_>) -> impl Iterator<Item = KeyValue> + use<> {
    let header = |name| head.headers.get(name).and_then(|value| value.to_str().ok());
    let host: Option<Authority> =
        head.uri.authority().cloned().or_else(|| header(header::HOST)?.parse().ok());
    let peer = head.peer();
    let scheme = if head.uri.scheme_str() == Some("https") { "https" } else { "http" };
    [
        original_method(head.method),
        Some(KeyValue::new("url.scheme", scheme)),
        head.uri.query().map(|query| KeyValue::new("url.query", redact(query))),
        (head.framework.route)(head.extensions)
            .map(|route| KeyValue::new("http.route", route.to_owned())),
        protocol_version(head.version),
        host.as_ref().map(|host| server_address(host.host())),
        host.and_then(|host| host.port_u16())
            .map(|port| KeyValue::new("server.port", i64::from(port))),
        header(header::USER_AGENT)
            .map(|agent| KeyValue::new("user_agent.original", agent.to_owned())),
        peer.map(|peer| KeyValue::new("client.address", peer.ip().to_string())),
        peer.map(|peer| KeyValue::new("network.peer.address", peer.ip().to_string())),
        peer.map(|peer| KeyValue::new("network.peer.port", i64::from(peer.port()))),
    ]
    .into_iter()
    .flatten()
}

/// The attributes of a client span, less the method. The URL is put together without credentials.
pub(super) fn of_call(call: &Call<'_>) -> Vec<KeyValue> {
    let mut attributes = Vec::from_iter(original_method(call.method));
    if let Some(target) = &call.target {
        let is_default_port = matches!((target.scheme, target.port), ("http", 80) | ("https", 443));
        let port = if is_default_port { String::new() } else { format!(":{}", target.port) };
        let query = target.query.map(|query| format!("?{}", redact(query))).unwrap_or_default();
        attributes.extend([
            server_address(target.host),
            KeyValue::new("server.port", i64::from(target.port)),
            KeyValue::new(
                "url.full",
                format!("{}://{}{port}{}{query}", target.scheme, target.host, target.path),
            ),
        ]);
    }
    if call.resends > 0 {
        attributes.push(KeyValue::new("http.request.resend_count", i64::from(call.resends)));
    }
    attributes
}

pub(super) fn protocol_version(version: Version) -> Option<KeyValue> {
    let known = [
        (Version::HTTP_11, "1.1"),
        (Version::HTTP_2, "2"),
        (Version::HTTP_3, "3"),
        (Version::HTTP_10, "1.0"),
    ];
    known
        .into_iter()
        .find(|known| known.0 == version)
        .map(|known| KeyValue::new("network.protocol.version", known.1))
}

fn server_address(host: &str) -> KeyValue {
    KeyValue::new("server.address", host.trim_matches(['[', ']']).to_owned())
}

/// Keeps the keys and none of the values: no list of secret keys is ever complete.
fn redact(query: &str) -> String {
    let redact_one = |pair: &str| match pair.split_once('=') {
        // A base64 token ends in `=` too.
        Some((key, value)) if !value.trim_matches('=').is_empty() => format!("{key}=REDACTED"),
        _ => "REDACTED".to_owned(),
    };
    query.split('&').map(redact_one).collect::<Vec<_>>().join("&")
}
