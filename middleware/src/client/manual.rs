//! Steps 2 and 3 over `http` types, for clients that take no middleware.

use http::{HeaderMap, Method, StatusCode, Uri};

use super::{attempt::Attempt, outgoing};
use crate::{
    Context, DeadlineExceeded,
    chain::Story,
    grammar::Protocol,
    message::Call,
    report::{CallOutcome, Reply},
    wire,
};

impl Context {
    /// Writes this context on a call that you send yourself, by the rules of every other call:
    /// the destinations, the deadline and the trace all apply.
    ///
    /// Tell the result how the call ended. hopline cannot stop a call that it does not send, so
    /// give yours the shorter of [`time_left`](Self::time_left) and its usual time-out. With a list
    /// of destinations, turn your client's redirects off, since it would keep these headers across them.
    ///
    /// ```
    /// use http::{HeaderMap, HeaderValue, Method, StatusCode};
    ///
    /// let context = hopline::Context::new();
    /// let mut headers = HeaderMap::new();
    /// let call = context.begin_call(&Method::GET, &"http://orders/".parse()?, &mut headers)?;
    /// assert!(headers.contains_key("request-id"));
    ///
    /// headers.insert("hop", HeaderValue::from(1)); // as the answer has it
    /// call.answered(StatusCode::OK, &headers);
    /// assert_eq!(context.hop(), 1);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the deadline leaves no time for the call. Do not send it then.
    pub fn begin_call(
        &self,
        method: &Method,
        uri: &Uri,
        headers: &mut HeaderMap,
    ) -> Result<PendingCall, DeadlineExceeded> {
        let call = Call::new(method, uri, headers);
        Attempt::begin(self.for_call(), &call, headers).map(PendingCall)
    }

    /// As [`begin_call`](Self::begin_call), for a hook that sees a request and never its answer.
    ///
    /// The call gets no line, no span and no entry in the call tree, and does not count in `hop`.
    ///
    /// # Errors
    ///
    /// If the deadline leaves no time for the call.
    pub fn write_headers(
        &self,
        uri: &Uri,
        headers: &mut HeaderMap,
    ) -> Result<(), DeadlineExceeded> {
        // The method is not known, so the headers have to tell gRPC.
        let protocol = Protocol::of_content(headers);
        let call = Call { protocol, ..Call::new(&Method::GET, uri, headers) };
        let context = self.for_call();
        if !outgoing::has_time(&context) {
            return Err(DeadlineExceeded);
        }
        let id = context.story().map(Story::next_call);
        let sent =
            outgoing::write(&context, &call, id, outgoing::gets_ids(&context, &call), headers);
        if sent.is_some()
            && let Some(trace) = self.trace()
        {
            self.in_scope(|| trace.write_current(headers));
        }
        Ok(())
    }

    /// Removes every header that this service propagates. A proxy handler calls it on the headers
    /// that it copies from its request. The client then adds what the destination may get.
    ///
    /// Without it, the result depends on the host:
    ///
    /// - For an unlisted host, hopline removes the propagated headers, if it recognises them by the
    ///   request id among them. It misses them if you copy them as text or leave the id out, or if the
    ///   context has no id or a replaced one.
    /// - For a listed host they stay, and win over a changed session and the call's own span. A field
    ///   that is not outbound is still removed, and a depth or a time-out stays only if it is stricter.
    ///   `hop-call` is overwritten.
    ///
    /// A field is then removed by its value: the one that the context has, or that came with the request.
    /// Another value under that name, such as your own `authorization`, is sent to any host.
    pub fn remove_headers(&self, headers: &mut HeaderMap) {
        wire::remove_propagated(self.settings(), headers);
    }
}

/// A call that [`Context::begin_call`] has written on. Dropping it ends the call as cancelled.
#[must_use = "say how the call ended, or use `write_headers`"]
pub struct PendingCall(Attempt);

/// Why a call got no answer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Failure {
    /// A time-out or the deadline passed.
    Timeout,
    /// No connection was made.
    Unreachable,
    /// Anything else.
    Other,
}

impl PendingCall {
    /// Reads the answer, of any status, back into the context.
    ///
    /// Give it the answer's headers if you can, so that the callee counts in `hop`.
    pub fn answered(mut self, status: StatusCode, headers: &HeaderMap) {
        self.0.answered(Reply::new(status, None), headers);
    }

    /// Ends a call that got no answer.
    pub fn failed(mut self, failure: Failure) {
        let outcome = match failure {
            Failure::Timeout => CallOutcome::Timeout,
            Failure::Unreachable => CallOutcome::Unreachable,
            Failure::Other => CallOutcome::Error,
        };
        self.0.failed(outcome, None);
    }
}

debug_as_name!(PendingCall);
