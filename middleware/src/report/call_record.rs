//! How a call ended. Whatever reports on one reads its record, so no two disagree.

// Only a tracer reads every part.
#![cfg_attr(not(feature = "_opentelemetry"), allow(dead_code))]

use std::{sync::Arc, time::Duration};

use http::Method;

use super::Reply;
use crate::{
    grammar::{CallId, Code, Protocol},
    message::Call,
};

/// One attempt at a call.
pub(crate) struct CallRecord {
    pub(crate) id: Option<CallId>,
    /// The attempt that this one retries, or whose redirect it follows.
    pub(crate) previous_id: Option<CallId>,
    pub(crate) method: Method,
    /// The host and the port, if the URI names them.
    pub(crate) server: Option<(String, u16)>,
    pub(crate) path: ShownPath,
    pub(crate) client: Option<Arc<str>>,
    pub(crate) protocol: Protocol,
    /// Why the attempt failed, in words.
    pub(crate) error: Option<String>,
    /// The code that a gRPC caller gets for the attempt's error, where that is certain.
    pub(crate) code_of_error: Option<Code>,
    /// From 1, over the call's retries and redirects.
    pub(crate) attempt: u32,
    pub(crate) reply: Option<Reply>,
    /// Until the answer's headers, or through the gRPC layer until its trailers.
    pub(crate) duration: Duration,
    pub(crate) outcome: CallOutcome,
}

/// What lines and spans show of a call's path.
pub(crate) enum ShownPath {
    Whole(String),
    Template(Arc<str>),
    /// The call goes to a third party, whose path may be a credential.
    Nothing,
}

impl ShownPath {
    pub(crate) fn as_str(&self) -> Option<&str> {
        match self {
            Self::Whole(path) => Some(path),
            Self::Template(template) => Some(template),
            Self::Nothing => None,
        }
    }

    pub(crate) fn template(&self) -> Option<&str> {
        if let Self::Template(template) = self { Some(template) } else { None }
    }
}

impl CallRecord {
    pub(crate) fn begin(call: &Call<'_>, id: Option<CallId>, path: ShownPath) -> Self {
        Self {
            id,
            previous_id: id.and(call.previous_id),
            method: call.method.clone(),
            server: call.target.as_ref().map(|target| (target.host.to_owned(), target.port)),
            path,
            client: call.client.cloned(),
            protocol: call.protocol,
            error: None,
            code_of_error: None,
            attempt: call.resends.saturating_add(1),
            reply: None,
            duration: Duration::ZERO,
            outcome: CallOutcome::Cancelled,
        }
    }

    /// Whether its line is a warning.
    pub(crate) fn is_failure(&self) -> bool {
        !matches!(self.outcome, CallOutcome::Ok | CallOutcome::Cancelled)
            || self.reply.is_some_and(Reply::is_server_error)
    }

    /// The code that came, or the one that the caller got without one. It is never a guess.
    pub(crate) fn grpc_code(&self) -> Option<Code> {
        if !self.protocol.is_grpc() {
            return None;
        }
        let cancelled = (self.outcome == CallOutcome::Cancelled).then_some(Code::CANCELLED);
        self.reply.and_then(|reply| reply.grpc).or(self.code_of_error).or(cancelled)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum CallOutcome {
    /// An answer, of any status.
    Ok,
    Timeout,
    Unreachable,
    Cancelled,
    Error,
}

impl CallOutcome {
    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Timeout => "timeout",
            Self::Unreachable => "unreachable",
            Self::Cancelled => "cancelled",
            Self::Error => "error",
        }
    }
}
