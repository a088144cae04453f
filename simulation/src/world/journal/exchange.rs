//! What passed one point of the network.

use http::{HeaderMap, Method, StatusCode};

use crate::draw::Millis;

/// A request and its response, at one point of the network.
#[derive(Debug, Default)]
pub(crate) struct Exchange {
    pub(crate) method: Method,
    pub(crate) request: HeaderMap,
    pub(crate) started: Millis,
    pub(crate) status: Option<StatusCode>,
    pub(crate) response: HeaderMap,
    pub(crate) responded: Option<Millis>,
    pub(crate) is_refusal: bool,
    pub(crate) body: String,
    pub(crate) trailers: HeaderMap,
    pub(crate) end: End,
    pub(crate) ended: Millis,
}

#[derive(Debug, Default, Clone, Copy, PartialEq)]
pub(crate) enum End {
    #[default]
    Dropped,
    Whole,
    Failed,
    Panicked,
}

impl Exchange {
    /// When the caller got the response's head, or had waited for it in vain.
    pub(crate) fn waited_until(&self) -> Millis {
        self.responded.unwrap_or(self.ended)
    }

    /// A refusal is whole at once, whenever its caller reads it.
    pub(crate) fn ended_for_server(&self) -> Millis {
        if self.is_refusal { self.waited_until() } else { self.ended }
    }
}
