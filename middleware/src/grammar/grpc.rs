//! gRPC over HTTP/2: its content type and its status.

use http::{
    HeaderMap, HeaderName, HeaderValue, Method, Response, StatusCode, header::CONTENT_TYPE,
};

use super::number;

const STATUS: HeaderName = HeaderName::from_static("grpc-status");
const MESSAGE: HeaderName = HeaderName::from_static("grpc-message");

/// What a request or a call speaks.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Protocol {
    Http,
    Grpc,
    /// Its status is in the body, unless the call fails before there is one.
    GrpcWeb,
}

impl Protocol {
    /// The one test for gRPC. The method counts, since caches store the response to a `GET`.
    pub(crate) fn of(method: &Method, headers: &HeaderMap) -> Self {
        if method == Method::POST { Self::of_content(headers) } else { Self::Http }
    }

    pub(crate) fn of_content(headers: &HeaderMap) -> Self {
        let content_type = headers.get(CONTENT_TYPE).map_or(&[][..], HeaderValue::as_bytes);
        match content_type.split(|byte| b"+; ".contains(byte)).next() {
            Some(b"application/grpc") => Self::Grpc,
            Some(b"application/grpc-web" | b"application/grpc-web-text") => Self::GrpcWeb,
            _ => Self::Http,
        }
    }

    pub(crate) fn is_grpc(self) -> bool {
        self != Self::Http
    }

    /// The content type of a gRPC request with these headers, which its response repeats.
    pub(crate) fn content_type(self, headers: &HeaderMap) -> Option<HeaderValue> {
        if self.is_grpc() { headers.get(CONTENT_TYPE).cloned() } else { None }
    }
}

/// `package.Service/Method`, if the path has that form.
#[cfg(feature = "_opentelemetry")]
pub(crate) fn method(path: &str) -> Option<&str> {
    let method = path.strip_prefix('/')?;
    let is_name = |name: &str| {
        !name.is_empty()
            && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._".contains(&byte))
    };
    let (service, name) = method.split_once('/')?;
    if is_name(service) && is_name(name) { Some(method) } else { None }
}

/// Each code's name, and the HTTP status that Google's APIs give for it.
const CODES: [(&str, u16); 17] = [
    ("OK", 200),
    ("CANCELLED", 499),
    ("UNKNOWN", 500),
    ("INVALID_ARGUMENT", 400),
    ("DEADLINE_EXCEEDED", 504),
    ("NOT_FOUND", 404),
    ("ALREADY_EXISTS", 409),
    ("PERMISSION_DENIED", 403),
    ("RESOURCE_EXHAUSTED", 429),
    ("FAILED_PRECONDITION", 400),
    ("ABORTED", 409),
    ("OUT_OF_RANGE", 400),
    ("UNIMPLEMENTED", 501),
    ("INTERNAL", 500),
    ("UNAVAILABLE", 503),
    ("DATA_LOSS", 500),
    ("UNAUTHENTICATED", 401),
];

/// A status code: an index into `CODES`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Code(u8);

impl Code {
    pub(crate) const CANCELLED: Self = Self(1);
    pub(crate) const UNKNOWN: Self = Self(2);
    pub(crate) const INVALID_ARGUMENT: Self = Self(3);
    pub(crate) const DEADLINE_EXCEEDED: Self = Self(4);
    const PERMISSION_DENIED: Self = Self(7);
    #[cfg(feature = "reqwest")]
    const RESOURCE_EXHAUSTED: Self = Self(8);
    pub(crate) const FAILED_PRECONDITION: Self = Self(9);
    pub(crate) const UNIMPLEMENTED: Self = Self(12);
    pub(crate) const INTERNAL: Self = Self(13);
    pub(crate) const UNAVAILABLE: Self = Self(14);
    const UNAUTHENTICATED: Self = Self(16);

    /// The code in headers or trailers.
    pub(crate) fn read(headers: &HeaderMap) -> Option<Self> {
        let code = number::read(headers.get(STATUS)?).ok().flatten();
        Some(code.filter(|code| usize::from(*code) < CODES.len()).map_or(Self::UNKNOWN, Self))
    }

    /// The code in an answer's head, or the one that a client makes of a proxy's plain HTTP error.
    pub(crate) fn of_answer(status: StatusCode, headers: &HeaderMap) -> Option<Self> {
        Self::read(headers).or(match status.as_u16() {
            200 => None,
            400 => Some(Self::INTERNAL),
            401 => Some(Self::UNAUTHENTICATED),
            403 => Some(Self::PERMISSION_DENIED),
            404 => Some(Self::UNIMPLEMENTED),
            429 | 502..=504 => Some(Self::UNAVAILABLE),
            _ => Some(Self::UNKNOWN),
        })
    }

    /// The code that gRPC gives a stream which HTTP/2 has reset.
    #[cfg(feature = "reqwest")]
    pub(crate) fn of_reset(reason: h2::Reason) -> Self {
        match reason {
            h2::Reason::REFUSED_STREAM => Self::UNAVAILABLE,
            h2::Reason::CANCEL => Self::CANCELLED,
            h2::Reason::ENHANCE_YOUR_CALM => Self::RESOURCE_EXHAUSTED,
            h2::Reason::INADEQUATE_SECURITY => Self::PERMISSION_DENIED,
            h2::Reason::NO_ERROR
            | h2::Reason::PROTOCOL_ERROR
            | h2::Reason::INTERNAL_ERROR
            | h2::Reason::FLOW_CONTROL_ERROR
            | h2::Reason::SETTINGS_TIMEOUT
            | h2::Reason::FRAME_SIZE_ERROR
            | h2::Reason::COMPRESSION_ERROR
            | h2::Reason::CONNECT_ERROR => Self::INTERNAL,
            _ => Self::UNKNOWN,
        }
    }

    pub(crate) fn named(name: &str) -> Option<Self> {
        (0..).zip(CODES).find(|(_, known)| known.0 == name).map(|(code, _)| Self(code))
    }

    pub(crate) fn name(self) -> &'static str {
        CODES[usize::from(self.0)].0
    }

    /// The codes that give a 5xx are those that OpenTelemetry counts as a server's errors.
    pub(crate) fn http_status(self) -> StatusCode {
        StatusCode::from_u16(CODES[usize::from(self.0)].1).unwrap_or_default()
    }
}

/// The headers or trailers that end a call. The message has to be printable ASCII.
pub(crate) fn status(code: Code, message: &str) -> HeaderMap {
    let mut headers = HeaderMap::new();
    headers.insert(STATUS, u16::from(code.0).into());
    if let Ok(message) = message.replace('%', "%25").try_into() {
        headers.insert(MESSAGE, message);
    }
    headers
}

/// A response that ends a call in its headers.
pub(crate) fn failure<B: Default>(
    code: Code,
    message: &str,
    content_type: HeaderValue,
) -> Response<B> {
    let mut response = Response::default();
    *response.headers_mut() = status(code, message);
    response.headers_mut().insert(CONTENT_TYPE, content_type);
    response
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn grpc_is_a_post_with_one_of_its_content_types() {
        let protocol = |method, content_type: &str| {
            let headers = HeaderMap::from_iter([(CONTENT_TYPE, content_type.parse().unwrap())]);
            Protocol::of(&method, &headers)
        };
        assert_eq!(protocol(Method::POST, "application/grpc+proto"), Protocol::Grpc);
        assert_eq!(protocol(Method::POST, "application/grpc-web-text; a=b"), Protocol::GrpcWeb);
        assert_eq!(protocol(Method::POST, "application/grpcs"), Protocol::Http);
        assert_eq!(protocol(Method::GET, "application/grpc"), Protocol::Http);
    }

    #[test]
    fn a_code_is_read_from_its_header_or_else_the_http_status() {
        let name = |status, code: Option<&str>| {
            let headers = code.map(|code| (STATUS, code.parse().unwrap())).into_iter().collect();
            Code::of_answer(StatusCode::from_u16(status).unwrap(), &headers).map(Code::name)
        };
        assert_eq!(
            [name(200, Some("0")), name(503, Some("16"))],
            [Some("OK"), Some("UNAUTHENTICATED")]
        );
        assert_eq!(["17", "x", ""].map(|bad| name(200, Some(bad))), [Some("UNKNOWN"); 3]);
        assert_eq!([name(200, None), name(502, None)], [None, Some("UNAVAILABLE")]);
    }

    #[test]
    fn six_codes_are_a_servers_errors() {
        let codes = CODES.iter().filter_map(|(name, _)| Code::named(name));
        let errors: Vec<_> =
            codes.filter(|code| code.http_status().is_server_error()).map(Code::name).collect();
        assert_eq!(
            errors,
            [
                "UNKNOWN",
                "DEADLINE_EXCEEDED",
                "UNIMPLEMENTED",
                "INTERNAL",
                "UNAVAILABLE",
                "DATA_LOSS"
            ]
        );
    }
}
