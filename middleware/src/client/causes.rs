//! What a client's error says of a call. Each client has an error type of its own, but all end in
//! the socket's or in HTTP/2's.

use std::{error::Error, io, iter};

use crate::{DeadlineExceeded, grammar::Code, report::CallOutcome};

fn find<'a, E: Error + 'static>(error: &'a (dyn Error + 'static)) -> Option<&'a E> {
    // An error can be its own cause.
    const MOST_CAUSES: usize = 16;
    let causes = iter::successors(Some(error), |&cause| cause.source());
    causes.take(MOST_CAUSES).find_map(|cause| cause.downcast_ref())
}

pub(super) fn outcome(error: &(dyn Error + 'static)) -> CallOutcome {
    use io::ErrorKind::{ConnectionRefused, HostUnreachable, NetworkUnreachable, TimedOut};
    match find(error).map(io::Error::kind) {
        Some(ConnectionRefused | HostUnreachable | NetworkUnreachable) => CallOutcome::Unreachable,
        Some(TimedOut) => CallOutcome::Timeout,
        _ if error.is::<DeadlineExceeded>() => CallOutcome::Timeout,
        _ => CallOutcome::Error,
    }
}

/// The status that a gRPC client gives a stream that was reset.
#[cfg(feature = "reqwest")]
pub(super) fn grpc_code(error: &(dyn Error + 'static)) -> Option<Code> {
    find(error).and_then(h2::Error::reason).map(Code::of_reset)
}

#[cfg(not(feature = "reqwest"))]
pub(super) fn grpc_code(_: &(dyn Error + 'static)) -> Option<Code> {
    None
}
