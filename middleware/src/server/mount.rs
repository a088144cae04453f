//! One layer's hold on a request, from its arrival to the end of the response body.

use std::pin::Pin;

use http::{HeaderMap, StatusCode};

use crate::{Context, wire};

pub(super) struct Mount {
    pub(super) context: Context,
    /// Only the outermost layer counts the visit and owns its span.
    pub(super) is_outermost: bool,
}

impl Mount {
    #[inline]
    pub(super) fn respond(&mut self, status: StatusCode, headers: &mut HeaderMap) {
        // A body that has started is not cut, and neither are the calls that feed it.
        self.context.ignore_deadline();
        if !self.is_outermost {
            return wire::claim_response(&self.context, headers);
        }
        wire::write_response(&self.context, status, headers);
        if let Some(trace) = self.context.trace() {
            trace.responded(status);
        }
    }

    /// So that what a cancelled handler or stream logs as it is dropped has the ids.
    #[cold]
    pub(super) fn drop_in_context<T>(&self, mut unfinished: Pin<&mut Option<T>>) {
        let _entered = self.context.enter();
        unfinished.set(None);
    }

    pub(super) fn fail(&self, kind: &'static str) {
        if let Some(trace) = self.context.trace().filter(|_| self.is_outermost) {
            trace.failed(kind);
        }
    }
}

impl Drop for Mount {
    #[inline]
    fn drop(&mut self) {
        if let Some(trace) = self.context.trace().filter(|_| self.is_outermost) {
            if std::thread::panicking() {
                trace.failed("panic");
            }
            trace.end();
        }
    }
}
