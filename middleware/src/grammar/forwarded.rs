//! What proxies say of the connection that they took: `X-Forwarded-*`, or else RFC 7239's
//! `Forwarded`.

use std::net::IpAddr;

use http::{HeaderMap, HeaderName, header::FORWARDED, uri::Authority};

const FOR: HeaderName = HeaderName::from_static("x-forwarded-for");
const HOST: HeaderName = HeaderName::from_static("x-forwarded-host");
const PROTO: HeaderName = HeaderName::from_static("x-forwarded-proto");

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Forwarded {
    pub(crate) client: Option<IpAddr>,
    pub(crate) is_https: Option<bool>,
    /// The headers are believed, so [`host`] may be too.
    pub(crate) is_read: bool,
}

/// Each proxy appends its own caller's address, and a caller can make up those before. So the
/// client is the last address that is not a trusted proxy's.
pub(crate) fn read(headers: &HeaderMap, is_proxy: impl Fn(IpAddr) -> bool) -> Forwarded {
    let mut client = None;
    for entry in values_from_last(headers, &FOR, "for") {
        client = entry.and_then(address);
        if !client.is_some_and(&is_proxy) {
            break;
        }
    }
    let scheme = values_from_last(headers, &PROTO, "proto").into_iter().flatten().next_back();
    let is_https = match scheme.map(str::to_ascii_lowercase).as_deref() {
        Some("https" | "wss") => Some(true),
        Some("http" | "ws") => Some(false),
        _ => None,
    };
    Forwarded { client, is_https, is_read: true }
}

/// The host, and any port, that the client asked the first proxy for.
pub(crate) fn host(headers: &HeaderMap) -> Option<Authority> {
    values_from_last(headers, &HOST, "host").into_iter().flatten().next_back()?.parse().ok()
}

/// What each proxy says under this header, or else under this parameter of `Forwarded`. One that
/// says nothing has a `None`, so that an earlier entry is not taken for its own.
fn values_from_last<'a>(
    headers: &'a HeaderMap,
    name: &HeaderName,
    parameter: &str,
) -> Vec<Option<&'a str>> {
    let lines = |name| headers.get_all(name).into_iter().rev().map(|line| line.as_bytes());
    if headers.contains_key(name) {
        // These headers have no quoted strings, so a caller's `"` hides no comma.
        let entries = lines(name).flat_map(|line| line.rsplit(|&byte| byte == b','));
        let entries = entries.map(<[u8]>::trim_ascii).filter(|entry| !entry.is_empty());
        return entries.map(|entry| str::from_utf8(entry).ok()).collect();
    }
    let elements = lines(&FORWARDED).flat_map(|line| split_from_end(line, b','));
    elements.map(|element| value_in(element, parameter)).collect()
}

/// Splits outside quoted strings. It goes from the end, where the proxies wrote, since a quote that
/// the caller left open would swallow their entries from the start.
fn split_from_end(text: &[u8], separator: u8) -> Vec<&[u8]> {
    let mut parts = Vec::new();
    let (mut end, mut is_quoted) = (text.len(), false);
    for (index, &byte) in text.iter().enumerate().rev() {
        if byte == b'"' {
            let is_escaped = is_quoted && text[..index].ends_with(b"\\");
            is_quoted = is_escaped || !is_quoted;
        } else if byte == separator && !is_quoted {
            parts.push(text[index + 1..end].trim_ascii());
            end = index;
        }
    }
    parts.push(text[..end].trim_ascii());
    parts.retain(|part| !part.is_empty());
    parts
}

/// A parameter that is there twice has no value: a caller may have slipped one in through `host`.
fn value_in<'a>(element: &'a [u8], parameter: &str) -> Option<&'a str> {
    let mut values = split_from_end(element, b';').into_iter().filter_map(|pair| {
        let (key, value) = str::from_utf8(pair).ok()?.split_once('=')?;
        if key.eq_ignore_ascii_case(parameter) { Some(value.trim_matches('"')) } else { None }
    });
    match (values.next(), values.next()) {
        (Some(value), None) => Some(value),
        _ => None,
    }
}

/// An address, with or without a port. RFC 7239 lets a proxy hide the port behind `_name`.
fn address(node: &str) -> Option<IpAddr> {
    let parse = |host: &str| host.trim_matches(['[', ']']).parse::<IpAddr>().ok();
    let address = parse(node).or_else(|| {
        let (host, port) = node.rsplit_once(':')?;
        if port.starts_with('_') || port.parse::<u16>().is_ok() { parse(host) } else { None }
    });
    address.map(|address| address.to_canonical())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read_all(pairs: &[(&str, &str)]) -> (Option<String>, Option<bool>) {
        let headers =
            pairs.iter().map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap()));
        let found = read(&headers.collect(), |address| address.to_string().starts_with("10."));
        (found.client.map(|client| client.to_string()), found.is_https)
    }

    #[test]
    fn the_client_is_the_last_address_that_is_no_proxy() {
        let client = |list| read_all(&[("x-forwarded-for", list)]).0;
        assert_eq!(client("192.0.2.9, 192.0.2.1:4711, 10.0.0.1").unwrap(), "192.0.2.1");
        assert_eq!(client("10.0.0.2, 10.0.0.1").unwrap(), "10.0.0.2");
        assert_eq!(client("192.0.2.9, unknown, 10.0.0.1"), None);
    }

    #[test]
    fn the_standard_header_is_the_second_choice() {
        let standard = ("forwarded", r#"For="[2001:db8::1]:4711";proto=HTTPS, for=10.0.0.1"#);
        assert_eq!(read_all(&[standard]), (Some("2001:db8::1".into()), Some(true)));
        assert_eq!(read_all(&[standard, ("x-forwarded-proto", "http")]).1, Some(false));
        assert_eq!(read_all(&[("x-forwarded-proto", "<b>")]), (None, None));
    }

    #[test]
    fn a_callers_quotes_do_not_choose_the_client() {
        for line in [
            r#"for=198.51.100.6;x=", for=192.0.2.1"#,
            r#"for=198.51.100.6;x=", for="192.0.2.1:4711", for=10.0.0.1"#,
            r#"for=198.51.100.6;x="\, for=192.0.2.1;host="a""#,
            r#"host="a;for=198.51.100.6";for=192.0.2.1"#,
            r#"for=192.0.2.1;host="a\", for=198.51.100.6;x=\\""#,
        ] {
            assert_eq!(read_all(&[("forwarded", line)]).0.unwrap(), "192.0.2.1", "{line}");
        }
        assert_eq!(read_all(&[("forwarded", r#"host="a;proto=https";proto=http"#)]).1, Some(false));
    }

    #[test]
    fn an_entry_without_one_clear_address_gives_no_client() {
        for line in ["for=198.51.100.6, proto=https", "for=192.0.2.1;host=a;for=198.51.100.6"] {
            assert_eq!(read_all(&[("forwarded", line)]).0, None, "{line}");
        }
    }

    #[test]
    fn a_stray_quote_or_a_hidden_port_does_not_lose_the_client() {
        let client = |name, line| read_all(&[(name, line)]).0.unwrap();
        assert_eq!(client("x-forwarded-for", r#"", 192.0.2.1"#), "192.0.2.1");
        assert_eq!(client("forwarded", r#"for="192.0.2.1:_p""#), "192.0.2.1");
        assert_eq!(client("forwarded", r#"for="[2001:db8::1]:_p""#), "2001:db8::1");
    }

    #[test]
    fn bytes_that_are_no_text_do_not_lose_the_client() {
        let line = http::HeaderValue::from_bytes(b"for=198.51.100.6, for=192.0.2.1;host=\"\xff\"");
        let found = read(&HeaderMap::from_iter([(FORWARDED, line.unwrap())]), |_| false);
        assert_eq!(found.client, Some([192, 0, 2, 1].into()));
    }

    #[test]
    fn lines_are_read_as_one_list() {
        let lines = [r#"for=198.51.100.6;x=""#, "for=192.0.2.1", "for=10.0.0.1"];
        assert_eq!(read_all(&lines.map(|line| ("forwarded", line))).0.unwrap(), "192.0.2.1");
    }
}
