//! Reading and copying headers.

use http::{HeaderMap, HeaderValue, Method};

/// A copy that holds no buffer of the original's.
pub(crate) fn copy(headers: &HeaderMap) -> HeaderMap {
    let copy = |value: &HeaderValue| HeaderValue::from_bytes(value.as_bytes()).unwrap();
    headers.iter().map(|(name, value)| (name.clone(), copy(value))).collect()
}

pub(crate) fn number(headers: &HeaderMap, name: &str) -> Option<u64> {
    headers.get(name)?.to_str().ok()?.parse().ok()
}

pub(crate) fn hop_call(headers: &HeaderMap) -> Option<&str> {
    headers.get("hop-call")?.to_str().ok()
}

pub(crate) fn is_grpc(method: &Method, headers: &HeaderMap) -> bool {
    method == Method::POST && headers.get("content-type").is_some_and(|it| it == "application/grpc")
}

/// The headers in the order of their names, with sensitive values too.
pub(crate) fn text(headers: &HeaderMap) -> String {
    let mut lines: Vec<_> = headers
        .iter()
        .map(|(name, value)| format!("{name}: {}; ", String::from_utf8_lossy(value.as_bytes())))
        .collect();
    lines.sort();
    lines.concat()
}
