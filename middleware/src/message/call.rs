//! An outgoing call, whichever client makes it.

use std::{sync::Arc, time::Duration};

use http::{HeaderMap, Method, Uri};

use super::may_have_body;
use crate::grammar::{CallId, Code, Protocol};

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
    /// The provided client's, which are on the call already.
    pub(crate) default_headers: Option<&'a HeaderMap>,
    pub(crate) opted_out: bool,
    /// A redirect has led away from the origin that the application called.
    pub(crate) left_origin: bool,
    /// How many attempts and redirects came before this one.
    pub(crate) resends: u32,
    /// In a story, the id of the last of those.
    pub(crate) previous_id: Option<CallId>,
    /// An earlier attempt failed.
    pub(crate) is_retry: bool,
    /// How long the client itself waits, where that is known.
    pub(crate) timeout: Option<Duration>,
    /// The body is not known to be whole already.
    pub(crate) may_stream: bool,
    /// The status that a gRPC caller gets at the deadline. Other clients give it an error.
    pub(crate) code_at_deadline: Option<Code>,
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
            default_headers: None,
            opted_out: false,
            left_origin: false,
            resends: 0,
            previous_id: None,
            is_retry: false,
            timeout: None,
            may_stream: may_have_body(method, headers),
            code_at_deadline: None,
        }
    }
}

/// In a call's extensions while one of hopline's clients handles it. A second one further in
/// finds it there, and leaves the call to the first.
#[derive(Clone)]
pub(crate) struct Handled;

/// Where a call goes.
pub(crate) struct Target<'a> {
    pub(crate) scheme: &'a str,
    pub(crate) host: &'a str,
    pub(crate) port: u16,
}

impl<'a> Target<'a> {
    pub(crate) fn new(scheme: &'a str, host: &'a str, port: Option<u16>) -> Self {
        Self { scheme, host, port: port.unwrap_or(if scheme == "https" { 443 } else { 80 }) }
    }

    fn of_uri(uri: &'a Uri) -> Option<Self> {
        Some(Self::new(uri.scheme_str().unwrap_or("http"), uri.host()?, uri.port_u16()))
    }
}
