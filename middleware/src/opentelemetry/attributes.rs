//! Span names, and the attributes that are known at the start, by the HTTP and RPC conventions.

use std::sync::LazyLock;

use super::opentelemetry::KeyValue;
use http::{Method, Version, header};

use crate::{
    grammar::grpc,
    message::{Call, Head, Route},
    report::ShownPath,
};

const METHOD: &str = "http.request.method";
pub(super) const OTHER: &str = "_OTHER";
pub(super) const GRPC: &str = "grpc";

/// Any other method is `_OTHER`, so that a caller cannot make up span names.
fn known(method: &Method) -> Option<&'static str> {
    static KNOWN: LazyLock<Vec<String>> = LazyLock::new(|| {
        known_methods(&std::env::var("OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS").unwrap_or_default())
    });
    KNOWN.iter().map(String::as_str).find(|known| *known == method.as_str())
}

/// By OpenTelemetry's specification, a variable that is empty is as one that is not set.
fn known_methods(variable: &str) -> Vec<String> {
    const DEFAULT: &str = "GET,POST,PUT,DELETE,PATCH,HEAD,OPTIONS,CONNECT,TRACE,QUERY";
    let list = if variable.trim().is_empty() { DEFAULT } else { variable };
    list.split(',').map(|name| name.trim().to_owned()).collect()
}

pub(super) fn span_name(method: &Method, route: Option<&str>) -> String {
    let method = known(method).unwrap_or("HTTP");
    route.map_or_else(|| method.to_owned(), |route| [method, " ", route].concat())
}

pub(super) fn grpc_span_name(path: &str) -> String {
    grpc::method(path).unwrap_or(GRPC).to_owned()
}

pub(super) fn method(method: &Method) -> KeyValue {
    KeyValue::new(METHOD, known(method).unwrap_or(OTHER))
}

fn push_method(method: &Method, attributes: &mut Vec<KeyValue>) {
    attributes.push(self::method(method));
    if known(method).is_none() {
        attributes.push(KeyValue::new("http.request.method_original", method.to_string()));
    }
}

pub(super) fn scheme(is_https: bool) -> KeyValue {
    KeyValue::new("url.scheme", if is_https { "https" } else { "http" })
}

pub(super) fn route(route: &Route) -> KeyValue {
    KeyValue::new("http.route", route.as_str().to_owned())
}

/// The attributes of a server span, less the path.
pub(super) fn of_request(head: &Head<'_>) -> Vec<KeyValue> {
    let header = |name| head.headers.get(name).and_then(|value| value.to_str().ok());
    let mut attributes = Vec::with_capacity(12);
    if head.protocol().is_grpc() {
        attributes.push(KeyValue::new("rpc.system.name", GRPC));
    } else {
        push_method(head.method, &mut attributes);
        attributes.push(scheme(head.is_https()));
        if let Some(query) = head.uri.query() {
            attributes.push(KeyValue::new("url.query", redact(query)));
        }
        if let Some(matched) = head.route() {
            attributes.push(route(&matched));
        }
        attributes.extend(protocol_version(head.version));
    }
    if let Some((host, port)) = head.site().as_ref().and_then(|site| site.address()) {
        attributes.push(server_address(host));
        attributes.extend(port.map(server_port));
    }
    if let Some(agent) = header(header::USER_AGENT) {
        attributes.push(KeyValue::new("user_agent.original", agent.to_owned()));
    }
    if let Some(client) = head.client_address() {
        attributes.push(KeyValue::new("client.address", client.to_string()));
    }
    if let Some(peer) = head.peer() {
        attributes.extend([
            KeyValue::new("network.peer.address", peer.ip().to_string()),
            KeyValue::new("network.peer.port", i64::from(peer.port())),
        ]);
    }
    attributes
}

/// The attributes of a client span.
pub(super) fn of_call(call: &Call<'_>, path: &ShownPath) -> Vec<KeyValue> {
    let mut attributes = Vec::with_capacity(7);
    if let Some(target) = &call.target {
        attributes.extend([server_address(target.host), server_port(target.port)]);
    }
    attributes.extend(call.client.map(|name| KeyValue::new("service.peer.name", name.clone())));
    if call.protocol.is_grpc() {
        attributes.push(KeyValue::new("rpc.system.name", GRPC));
        return attributes;
    }
    push_method(call.method, &mut attributes);
    attributes.extend(full_url(call, path).map(|url| KeyValue::new("url.full", url)));
    attributes.extend(path.template().map(|it| KeyValue::new("url.template", it.to_owned())));
    if call.resends > 0 {
        attributes.push(KeyValue::new("http.request.resend_count", i64::from(call.resends)));
    }
    attributes
}

/// Put together from its parts, so that it has no credentials.
fn full_url(call: &Call<'_>, path: &ShownPath) -> Option<String> {
    let target = call.target.as_ref()?;
    let is_default_port = matches!((target.scheme, target.port), ("http", 80) | ("https", 443));
    let port = if is_default_port { String::new() } else { format!(":{}", target.port) };
    let origin = format!("{}://{}{port}", target.scheme, target.host);
    Some(match (path.as_str(), call.query) {
        (None, _) => origin,
        (Some(path), None) => origin + path,
        (Some(path), Some(query)) => format!("{origin}{path}?{}", redact(query)),
    })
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

pub(super) fn server_port(port: u16) -> KeyValue {
    KeyValue::new("server.port", i64::from(port))
}

pub(super) fn server_address(host: &str) -> KeyValue {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_empty_list_of_methods_is_as_none() {
        assert!(["", " "].iter().all(|it| known_methods(it).contains(&"GET".to_owned())));
        assert_eq!(known_methods("GET, PURGE"), ["GET", "PURGE"]);
    }
}
