//! One attempt through reqwest: a call, a retry, or a step of a redirect.

use std::{
    mem,
    pin::Pin,
    sync::Arc,
    task::{self, Poll},
    time::Duration,
};

use http::{Extensions, HeaderMap};
use pin_project_lite::pin_project;

use super::{
    deadline::{self, Within},
    reqwest::{self, Request, Response, Url},
    reqwest_middleware,
};
use crate::{
    Context, DeadlineExceeded, NoPropagation,
    client::{attempt::Attempt, claim::RetriedByCallee},
    grammar::{CallId, Protocol},
    message::{Call, Target},
    report::{CallOutcome, Reply},
};

const FOLLOWED_OFF_THE_LIST: &str = "reqwest followed a redirect to a host that is not on the list \
    of destinations, with the propagated headers; use `hopline::ClientBuilder`, or build the \
    client with `redirect(Policy::none())`";

/// What a client knows of an attempt, beyond its request.
#[derive(Clone, Copy, Default)]
pub(crate) struct Step<'a> {
    pub(crate) client: Option<&'a Arc<str>>,
    pub(crate) default_headers: Option<&'a HeaderMap>,
    /// The client's, for a call that has none of its own.
    pub(crate) timeout: Option<Duration>,
    pub(crate) opted_out: bool,
    pub(crate) left_origin: bool,
    pub(crate) resends: u32,
    pub(crate) previous_id: Option<CallId>,
    pub(crate) is_retry: bool,
}

impl Step<'_> {
    /// A first attempt at a call with these extensions.
    pub(crate) fn of(extensions: &Extensions) -> Self {
        Self { opted_out: extensions.get::<NoPropagation>().is_some(), ..Self::default() }
    }
}

/// reqwest's error, or the one that middleware wraps it in.
pub(crate) trait CallError: std::error::Error + From<reqwest::Error> + 'static {
    fn as_reqwests(&self) -> Option<&reqwest::Error>;
}

impl CallError for reqwest::Error {
    fn as_reqwests(&self) -> Option<&reqwest::Error> {
        Some(self)
    }
}

impl CallError for reqwest_middleware::Error {
    fn as_reqwests(&self) -> Option<&reqwest::Error> {
        if let Self::Reqwest(error) = self { Some(error) } else { None }
    }
}

/// Writes the context on a request, and hands it to `run` unless the deadline leaves no time.
///
/// It is not an `async fn`, whose future would be larger by the whole request.
pub(crate) fn send<F>(
    context: Option<Context>,
    mut request: Request,
    step: Step<'_>,
    run: impl FnOnce(Request, Option<CallId>) -> F,
) -> Sending<F> {
    let begin = |context| {
        with_call(&mut request, step, |call, headers| Attempt::begin(context, call, headers))
    };
    match context.map(begin).transpose() {
        Ok(attempt) => {
            let deadline = attempt.as_ref().and_then(|attempt| attempt.context().deadline());
            let id = attempt.as_ref().and_then(Attempt::id);
            Sending { call: Within::new(deadline, request, |request| run(request, id)), attempt }
        }
        Err(DeadlineExceeded) => Sending { call: Within::too_late(&request), attempt: None },
    }
}

pin_project! {
    pub(crate) struct Sending<F> {
        #[pin]
        call: Within<F>,
        attempt: Option<Attempt>,
    }
}

impl<F: Future<Output = Result<Response, E>>, E: CallError> Future for Sending<F> {
    type Output = F::Output;

    fn poll(self: Pin<&mut Self>, cx: &mut task::Context<'_>) -> Poll<F::Output> {
        let this = self.project();
        let mut polled = this.call.poll(cx);
        // In place, since an answer and an attempt are both large to move.
        match (&mut polled, this.attempt.as_mut()) {
            (Poll::Pending, _) | (_, None) => return polled,
            (Poll::Ready(Ok(answer)), Some(attempt)) => read_answer(attempt, answer),
            (Poll::Ready(Err(error)), Some(attempt)) => attempt.failed(outcome(error), Some(error)),
        }
        *this.attempt = None;
        polled
    }
}

/// Shows a request as the wire rules see it.
pub(crate) fn with_call<R>(
    request: &mut Request,
    step: Step<'_>,
    work: impl FnOnce(&Call<'_>, &mut HeaderMap) -> R,
) -> R {
    let mut headers = mem::take(request.headers_mut());
    let call = Call {
        method: request.method(),
        protocol: Protocol::of(request.method(), &headers),
        target: target(request.url()),
        path: request.url().path(),
        query: request.url().query(),
        client: step.client,
        default_headers: step.default_headers,
        opted_out: step.opted_out,
        left_origin: step.left_origin,
        is_retry: step.is_retry,
        resends: step.resends,
        previous_id: step.previous_id,
        timeout: request.timeout().copied().or(step.timeout),
        may_stream: request.body().is_some_and(|body| body.as_bytes().is_none()),
        code_at_deadline: None,
    };
    let result = work(&call, &mut headers);
    *request.headers_mut() = headers;
    result
}

fn read_answer(attempt: &mut Attempt, answer: &mut Response) {
    let destinations = &attempt.context().settings().destinations;
    let is_unlisted =
        destinations.is_limited() && !destinations.allow(target(answer.url()).as_ref());
    if is_unlisted && attempt.leave_unread() {
        attempt.context().settings().warnings.warn("own redirect", FOLLOWED_OFF_THE_LIST);
    }
    let reply = Reply::new(answer.status(), Some(answer.version()));
    let is_retried_by_callee = attempt.answered(reply, answer.headers());
    if is_retried_by_callee {
        answer.extensions_mut().insert(RetriedByCallee);
    }
    deadline::cover_body(attempt.context(), answer);
}

fn outcome(error: &impl CallError) -> CallOutcome {
    match error.as_reqwests() {
        Some(error) if error.is_timeout() => CallOutcome::Timeout,
        Some(error) if error.is_connect() => CallOutcome::Unreachable,
        _ => CallOutcome::Error,
    }
}

fn target(url: &Url) -> Option<Target<'_>> {
    Some(Target::new(url.scheme(), url.host_str()?, url.port()))
}
