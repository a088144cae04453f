//! What a client's error says of a call. Each client has an error type of its own, but all end in
//! the socket's or in HTTP/2's.

use std::{error::Error, io, iter};

use crate::{
    DeadlineExceeded,
    grammar::{Code, causes},
    report::CallOutcome,
};

fn find<'a, E: Error + 'static>(error: &'a (dyn Error + 'static)) -> Option<&'a E> {
    iter::once(error).chain(causes::below(error)).find_map(|cause| cause.downcast_ref())
}

/// The error and its causes in words, each once, with no URL.
pub(super) fn describe(error: &(dyn Error + 'static)) -> String {
    // reqwest has to carry it in an error that speaks of a body.
    if find(error).and_then(io::Error::get_ref).is_some_and(|it| it.is::<DeadlineExceeded>()) {
        return DeadlineExceeded.to_string();
    }
    causes::describe(error, without_urls)
}

/// Any middleware can put the call's URL or its path into an error, so this goes by the text.
fn without_urls(text: &str) -> String {
    const TERMS: [&str; 5] = ["HTTP/1.0", "HTTP/1.1", "HTTP/2", "HTTP/3", "I/O"];
    let is_term = |word: &str| {
        let word = word.trim_matches(['(', ')', ',', ':', '.']);
        TERMS.iter().any(|term| word.eq_ignore_ascii_case(term))
    };
    let is_kept = |word: &&str| !word.contains('/') || is_term(word);
    let words: Vec<_> = text.split_whitespace().filter(is_kept).collect();
    words.strip_suffix(&["for", "url"]).unwrap_or(&words).join(" ")
}

pub(super) fn outcome(error: &(dyn Error + 'static)) -> CallOutcome {
    use io::ErrorKind::{ConnectionRefused, HostUnreachable, NetworkUnreachable, TimedOut};
    match find(error).map(io::Error::kind) {
        Some(ConnectionRefused | HostUnreachable | NetworkUnreachable) => CallOutcome::Unreachable,
        Some(TimedOut) => CallOutcome::Timeout,
        _ if error.is::<DeadlineExceeded>() => CallOutcome::Timeout,
        _ if is_from_channel(error, "TimeoutExpired") => CallOutcome::Timeout,
        _ => CallOutcome::Error,
    }
}

/// The status that tonic makes of an error, where that is certain.
pub(super) fn grpc_code(error: &(dyn Error + 'static)) -> Option<Code> {
    if is_from_channel(error, "ConnectError") {
        Some(Code::UNAVAILABLE)
    } else if is_from_channel(error, "TimeoutExpired") {
        Some(Code::CANCELLED)
    } else {
        code_of_reset(error)
    }
}

/// Whether this is the error of a tonic channel, with a cause of that type. hopline depends on no
/// version of tonic, so only the `Debug` text tells. If that changes, a line says less.
fn is_from_channel(error: &(dyn Error + 'static), type_of_cause: &str) -> bool {
    format!("{error:?}")
        .strip_prefix("tonic::transport::Error(Transport, ")
        .and_then(|cause| cause.strip_prefix(type_of_cause))
        .is_some_and(|rest| rest.starts_with('('))
}

#[cfg(feature = "reqwest")]
fn code_of_reset(error: &(dyn Error + 'static)) -> Option<Code> {
    find::<h2::Error>(error).filter(|error| error.is_reset())?.reason().map(Code::of_reset)
}

#[cfg(not(feature = "reqwest"))]
fn code_of_reset(_: &(dyn Error + 'static)) -> Option<Code> {
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_or_a_path_is_left_out_of_an_errors_text() {
        assert_eq!(
            without_urls("error sending request for url (http://a/b?c)"),
            "error sending request"
        );
        assert_eq!(
            without_urls("HTTP/2 to \"/hooks/1\" failed, uri=/hooks/1"),
            "HTTP/2 to failed,"
        );
        assert_eq!(
            without_urls(r#"I/O error: {"path":"/hooks/1"} path:/hooks/1 chat.example/hooks/1"#),
            "I/O error:"
        );
    }
}
