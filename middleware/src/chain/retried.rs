//! `hop-retried`: this work is already being retried elsewhere in the chain.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use http::{HeaderMap, HeaderName};

use crate::{grammar::number, message::Call, report::Reply};

pub(crate) const HEADER: HeaderName = HeaderName::from_static("hop-retried");

#[derive(Default)]
pub(crate) struct Retried {
    /// The request is a retry, or serves one.
    pub(crate) is_callers_retry: bool,
    /// Here or further down.
    have_retries_failed: AtomicBool,
}

impl Retried {
    pub(super) fn write_call(&self, call: &Call<'_>, headers: &mut HeaderMap) {
        if self.is_callers_retry || call.is_retry {
            let _ = headers.try_insert(HEADER, number::write(1));
        }
    }

    /// Returns whether the answer is a failure that has been retried further down.
    pub(crate) fn read_answer(&self, reply: Reply, headers: &HeaderMap) -> bool {
        let is_marked = || headers.get(HEADER).map(number::read) == Some(Ok(Some(1_u32)));
        let is_retried = reply.is_error_status() && is_marked();
        if is_retried {
            self.note_failed_retries();
        }
        is_retried
    }

    pub(crate) fn note_failed_retries(&self) {
        self.have_retries_failed.store(true, Relaxed);
    }

    /// A mark that the handler copied from an answer counts for nothing: that one may not have
    /// been trusted, or the handler may have recovered.
    pub(super) fn write_response(&self, reply: Reply, headers: &mut HeaderMap) {
        headers.remove(HEADER);
        if reply.is_server_error() && self.have_retries_failed.load(Relaxed) {
            let _ = headers.try_insert(HEADER, number::write(1));
        }
    }
}
