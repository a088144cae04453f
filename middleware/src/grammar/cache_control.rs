//! Whether a response lets a shared cache give its headers to other callers: RFC 9111, RFC 9213, and
//! the headers of nginx, Fastly and Akamai.
//!
//! Caches differ on malformed and contradictory values, so these count as fresh.

use std::time::SystemTime;

use http::{
    HeaderMap, HeaderName, HeaderValue, StatusCode,
    header::{CACHE_CONTROL, DATE, ETAG, LAST_MODIFIED},
};

use super::text;

/// Whether a header may be one of those read here.
pub(crate) fn affects_caching(name: &HeaderName) -> bool {
    let text = name.as_str();
    text.ends_with("-control") || text.ends_with("expires") || is_validator(name)
}

fn is_validator(name: &HeaderName) -> bool {
    name == ETAG || name == LAST_MODIFIED
}

/// A cache that revalidates hands out the headers that it stored, with those of the 304 laid over
/// them. So neither needs a lifetime. `is_safe_method` says that the request's method is a safe one.
pub(crate) fn is_for_shared_caches(
    is_safe_method: bool,
    status: StatusCode,
    headers: &HeaderMap,
) -> bool {
    let is_revalidated =
        status == StatusCode::NOT_MODIFIED || is_safe_method && headers.keys().any(is_validator);
    is_revalidated && may_be_stored(headers) || is_fresh(headers, SystemTime::now())
}

/// A header for one kind of cache overrides `Cache-Control` there, so each is judged alone.
fn is_targeted(name: &HeaderName) -> bool {
    let name = name.as_str();
    name.ends_with("-cache-control") || matches!(name, "surrogate-control" | "edge-control")
}

fn may_be_stored(headers: &HeaderMap) -> bool {
    let targeted = headers.keys().filter(|name| is_targeted(name));
    [&CACHE_CONTROL].into_iter().chain(targeted).any(|name| read(headers, name) != Storing::Never)
}

fn is_fresh(headers: &HeaderMap, now: SystemTime) -> bool {
    let mut lines = headers.iter();
    lines.any(|(name, value)| match name.as_str() {
        "expires" => {
            is_later(value, headers, now) && read(headers, &CACHE_CONTROL) != Storing::Never
        }
        "x-accel-expires" => !is_zero(value.as_bytes()) && value != "off",
        _ => (name == CACHE_CONTROL || is_targeted(name)) && read(headers, name) == Storing::Fresh,
    })
}

/// What a list of directives says of storing. The greatest counts.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Storing {
    Nothing,
    Fresh,
    Never,
}

fn read(headers: &HeaderMap, name: &HeaderName) -> Storing {
    // To a cache that knows this directive, the `no-store` beside it is for other caches.
    let overrides_no_store =
        text::members(headers, name).any(|it| it.eq_ignore_ascii_case(b"must-understand"));
    let says = |directive: &[u8]| {
        let mut parts = directive.splitn(2, |&byte| byte == b'=').map(<[u8]>::trim_ascii);
        let name = parts.next().unwrap_or_default().to_ascii_lowercase();
        match (&name[..], parts.next()) {
            (b"no-store", None) if overrides_no_store => Storing::Nothing,
            // With a list of names, `private` lets the rest of the response be shared.
            (b"no-store" | b"private", None) => Storing::Never,
            (b"public" | b"s-maxage", _) => Storing::Fresh,
            (
                b"max-age" | b"cache-maxage" | b"stale-while-revalidate" | b"stale-if-error",
                Some(seconds),
            ) if !is_zero(seconds) => Storing::Fresh,
            _ => Storing::Nothing,
        }
    };
    text::members(headers, name).map(says).max().unwrap_or(Storing::Nothing)
}

fn is_zero(seconds: &[u8]) -> bool {
    seconds.starts_with(b"-") || seconds.iter().all(|byte| b"0\"".contains(byte))
}

/// Some caches compare `Expires` with `Date`, and some with their own clock.
fn is_later(expires: &HeaderValue, headers: &HeaderMap, now: SystemTime) -> bool {
    let now = headers.get(DATE).and_then(text::date).map_or(now, |date| date.min(now));
    text::date(expires).map_or(!is_zero(expires.as_bytes()), |expires| expires > now)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn headers(lines: &str) -> HeaderMap {
        let header = |line: &str| {
            let (name, value) = line.split_once(": ").unwrap();
            (name.parse().unwrap(), value.parse().unwrap())
        };
        lines.split(" | ").map(header).collect()
    }

    fn is_shared(lines: &str) -> bool {
        let headers = headers(lines);
        let now = httpdate::parse_http_date("Sun, 20 Dec 2026 12:00:00 GMT").unwrap();
        let is_shared = is_fresh(&headers, now);
        assert!(!is_shared || headers.keys().any(affects_caching));
        is_shared
    }

    #[test]
    fn what_can_be_revalidated_is_shared_unless_no_cache_may_store_it() {
        let is_shared = |is_safe_method, status, lines| {
            is_for_shared_caches(
                is_safe_method,
                StatusCode::from_u16(status).unwrap(),
                &headers(lines),
            )
        };
        assert!(is_shared(true, 304, "vary: accept") && is_shared(true, 200, "etag: 1"));
        assert!(is_shared(true, 200, "cache-control: no-cache | last-modified: 1"));
        assert!(is_shared(true, 304, "cache-control: private | cdn-cache-control: no-cache"));
        assert!(!is_shared(true, 304, "cache-control: private"));
        assert!(!is_shared(true, 200, "cache-control: no-store | etag: 1"));
        assert!(!is_shared(false, 200, "etag: 1"));
    }

    #[test]
    fn these_are_fresh() {
        for lines in [
            "cache-control: Max-Age=60",
            "cache-control: max-age=\"60\", must-revalidate",
            "cache-control: max-age=0, stale-while-revalidate=30",
            "cache-control: private=\"set-cookie\", max-age=60",
            "cache-control: max-age=soon",
            "cache-control: max-age=60, must-understand, no-store",
            "expires: Sun, 20 Dec 2026 12:00:01 GMT",
            "expires: Sun, 20 Dec 2026 11:00:00 GMT | date: Sun, 20 Dec 2026 10:00:00 GMT",
            "expires: Mon, 21 Dec 2026 12:00:00 +0000",
            "cache-control: private | x-accel-expires: @1800000000",
            "cache-control: no-store | cdn-cache-control: max-age=60",
            "cloudflare-cdn-cache-control: max-age=60",
            "cdn-cache-control: no-store | cache-control: max-age=60",
            "surrogate-control: max-age=60;edge",
            "edge-control: !no-store, cache-maxage=1d",
        ] {
            assert!(is_shared(lines), "{lines}");
        }
    }

    #[test]
    fn these_are_not() {
        for lines in [
            "cache-control: max-age=0",
            "cache-control: no-cache",
            "cache-control: max-age=60 | cache-control: PRIVATE",
            "cache-control: public, no-store",
            "cache-control: private | expires: Mon, 21 Dec 2026 12:00:00 GMT",
            "expires: Sun, 20 Dec 2026 12:00:00 GMT",
            "expires: 0",
            "expires: -1",
            "x-accel-expires: 0",
            "x-accel-expires: off",
            "cdn-cache-control: private, max-age=60",
            "access-control-max-age: 60",
        ] {
            assert!(!is_shared(lines), "{lines}");
        }
    }
}
