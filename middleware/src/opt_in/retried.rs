//! `hop-retried`: this work is already being retried elsewhere in the chain.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use http::{HeaderMap, HeaderName};

use crate::{grammar::number, message::Call, reader::HeaderReader, report::record::Reply};

pub(crate) const HEADER: HeaderName = HeaderName::from_static("hop-retried");

#[derive(Default)]
pub(crate) struct Retried {
    /// The request is a retry, or serves one.
    pub(crate) above: bool,
    /// A call was retried in vain, here or further down.
    in_vain: AtomicBool,
}

impl Retried {
    pub(super) fn read(reader: &mut HeaderReader<'_>) -> Self {
        Self { above: reader.take(&HEADER, number::read) == Some(1_u32), ..Self::default() }
    }

    pub(super) fn write_call(&self, call: &Call<'_>, headers: &mut HeaderMap) {
        if self.above || call.is_retry {
            let _ = headers.try_insert(HEADER, number::write(1));
        }
    }

    /// Returns whether the answer is a failure that has been retried further down.
    pub(crate) fn read_answer(&self, reply: Reply, headers: &HeaderMap) -> bool {
        let is_marked = || headers.get(HEADER).map(number::read) == Some(Ok(Some(1_u32)));
        let is_retried = reply.is_failure() && is_marked();
        if is_retried {
            self.failed_in_vain();
        }
        is_retried
    }

    pub(crate) fn failed_in_vain(&self) {
        self.in_vain.store(true, Relaxed);
    }

    /// A mark that the handler copied from an answer counts for nothing: that one may not have
    /// been trusted, or the handler may have recovered.
    pub(super) fn write_response(&self, reply: Reply, headers: &mut HeaderMap) {
        headers.remove(HEADER);
        if reply.is_server_error() && self.in_vain.load(Relaxed) {
            let _ = headers.try_insert(HEADER, number::write(1));
        }
    }
}
