//! What leaves a service: calls, their attempts, and messages.

use http::StatusCode;

use super::exchange::Exchange;
use crate::draw::{Millis, System, calls::Manner, faults::Fault, options::Setting};

pub(crate) const THIRD_PARTY: &str = "partner.example";

/// A handler's call, or a request from outside. Its number is in the port of its URL.
#[derive(Debug, Default)]
pub(crate) struct Call {
    pub(crate) owner: usize,
    /// The service, unless it comes from outside.
    pub(crate) from: Option<usize>,
    pub(crate) work: Option<usize>,
    pub(crate) visit: Option<usize>,
    pub(crate) depth: usize,
    pub(crate) is_outsider: bool,
    pub(crate) fault: Option<Fault>,
    pub(crate) manner: Vec<Manner>,
    /// It, or its client, is to get no ids.
    pub(crate) opts_out: bool,
    /// It forwards the request's headers with no id among them, by which hopline could tell.
    pub(crate) has_unknown_copies: bool,
    pub(crate) due: Option<Millis>,
    pub(crate) envoys_time: Option<Millis>,
    pub(crate) attached_plan: Option<usize>,
    pub(crate) set_plan: Option<usize>,
    pub(crate) started: Millis,
    /// When the client gave an answer or an error.
    pub(crate) returned: Option<Millis>,
    pub(crate) status: Option<StatusCode>,
    pub(crate) is_timed_out: bool,
    pub(crate) is_read_whole: bool,
    pub(crate) is_relayed: bool,
    pub(crate) ended: Millis,
    /// It ended before its visit's handler did.
    pub(crate) is_before_response: bool,
}

impl Call {
    /// Whether its attempt at this host is to have the ids.
    pub(crate) fn gets_ids(&self, system: &System, host: &str) -> bool {
        let has_list = self.from.is_some_and(|service| system.has(service, Setting::Destinations));
        !(self.opts_out || has_list && host == THIRD_PARTY)
    }
}

/// An exchange as it leaves a client.
#[derive(Debug, Default)]
pub(crate) struct Attempt {
    pub(crate) call: usize,
    pub(crate) host: String,
    pub(crate) visit: Option<usize>,
    pub(crate) is_from_cache: bool,
    pub(crate) exchange: Exchange,
}

/// What a client's error says.
#[derive(Debug, Clone, Copy)]
pub(crate) enum NoAnswer {
    TimedOut,
    Other,
}

impl NoAnswer {
    pub(crate) fn of(is_timeout: bool) -> Self {
        if is_timeout { Self::TimedOut } else { Self::Other }
    }
}

/// A context on its way through a queue.
#[derive(Debug)]
pub(crate) struct Message {
    pub(crate) owner: usize,
    /// The numbers of two pieces of work.
    pub(crate) producer: usize,
    pub(crate) consumer: usize,
    pub(crate) text: String,
    pub(crate) hop_call: Option<String>,
    /// The request id and the session.
    pub(crate) sent_ids: [Option<String>; 2],
    pub(crate) restored_ids: [Option<String>; 2],
}
