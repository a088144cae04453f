//! `X-Amzn-Trace-Id: Self=1-…;Root=1-…`. Each AWS balancer rewrites it, and only `Root` stays.

use std::borrow::Cow;

use http::{HeaderName, HeaderValue};

pub(crate) fn is_amzn(name: &HeaderName) -> bool {
    name.as_str() == "x-amzn-trace-id"
}

/// The part of a header that is the id. Under any other name, that is all of it.
pub(crate) fn id_in<'a>(name: &HeaderName, value: &'a HeaderValue) -> Cow<'a, HeaderValue> {
    let root = if is_amzn(name) { root(value) } else { None };
    root.map_or(Cow::Borrowed(value), Cow::Owned)
}

fn root(value: &HeaderValue) -> Option<HeaderValue> {
    let mut parts = value.as_bytes().split(|&byte| byte == b';');
    let root = parts.find_map(|part| part.trim_ascii().strip_prefix(b"Root="))?;
    HeaderValue::from_bytes(root).ok()
}

/// The header for an id. A balancer would replace a root that came without its key.
pub(crate) fn header_for(name: &HeaderName, id: &HeaderValue) -> HeaderValue {
    let keyed = if is_amzn(name) { with_key(id) } else { None };
    keyed.unwrap_or_else(|| id.clone())
}

fn with_key(id: &HeaderValue) -> Option<HeaderValue> {
    let root = Some(id.as_bytes()).filter(|id| id.starts_with(b"1-"))?;
    HeaderValue::from_bytes(&[b"Root=", root].concat()).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    const AMZN: HeaderName = HeaderName::from_static("x-amzn-trace-id");

    #[test]
    fn the_root_is_found_anywhere_and_written_with_its_key() {
        for text in ["Root=1-a-b", "Self=1-c-d; Root=1-a-b;Sampled=1", "1-a-b"] {
            assert_eq!(*id_in(&AMZN, &HeaderValue::from_static(text)), "1-a-b");
        }
        assert_eq!(header_for(&AMZN, &HeaderValue::from_static("1-a-b")), "Root=1-a-b");
        assert_eq!(header_for(&AMZN, &HeaderValue::from_static("Root=1-a")), "Root=1-a");
    }

    #[test]
    fn other_headers_are_left_alone() {
        let name = HeaderName::from_static("request-id");
        assert_eq!(*id_in(&name, &HeaderValue::from_static("Root=1-a")), "Root=1-a");
        assert_eq!(header_for(&name, &HeaderValue::from_static("1-a")), "1-a");
    }
}
