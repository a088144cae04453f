//! One attempt through reqwest: a call, a retry, or a step of a redirect.

use std::{mem, pin::Pin, sync::Arc, time::Duration};

use super::{
    reqwest::{Request, Response, Url},
    reqwest_middleware::{Error, Next, Result},
};
use http::{Extensions, HeaderMap};

use super::deadline;
use crate::{
    Context, DeadlineExceeded, NoPropagation,
    client::{attempt::Attempt, claim::RetriedByCallee},
    grammar::Protocol,
    message::{Call, Target},
    report::{CallOutcome, Reply},
};

const FOLLOWED_OFF_THE_LIST: &str = "reqwest followed a redirect to a host that is not on the list \
    of destinations, with the propagated headers; use `hopline::ClientBuilder`, or build the \
    client with `redirect(Policy::none())`";

type BoxFuture<'a> = Pin<Box<dyn Future<Output = Result<Response>> + Send + 'a>>;

/// What a client knows of an attempt, beyond its request.
#[derive(Clone, Copy, Default)]
pub(crate) struct Step<'a> {
    pub(crate) client: Option<&'a Arc<str>>,
    /// The client's, for a call that has none of its own.
    pub(crate) timeout: Option<Duration>,
    pub(crate) opted_out: bool,
    pub(crate) left_origin: bool,
    pub(crate) resends: u32,
    pub(crate) is_retry: bool,
}

/// It is not an `async fn`, whose future would be larger by the whole request.
pub(crate) fn send<'a>(
    context: Option<Context>,
    mut request: Request,
    extensions: &'a mut Extensions,
    next: Next<'a>,
    step: Step<'_>,
) -> impl Future<Output = Result<Response>> + use<'a> {
    let attempt = context.map(|context| {
        with_call(&mut request, extensions, step, |call, headers| {
            Attempt::begin(context, call, headers)
        })
    });
    let (call, attempt): (BoxFuture<'a>, _) = match attempt {
        None => (next.run(request, extensions), None),
        Some(Err(DeadlineExceeded)) => {
            let url = request.url().clone();
            (Box::pin(async { Err(deadline::exceeded(url).await) }), None)
        }
        Some(Ok(attempt)) => match attempt.context().deadline() {
            Some(until) => {
                let url = request.url().clone();
                let call = deadline::within(until, url, next.run(request, extensions));
                (Box::pin(call), Some(attempt))
            }
            None => (next.run(request, extensions), Some(attempt)),
        },
    };
    async move {
        let result = call.await;
        match attempt {
            Some(attempt) => finish(attempt, result),
            None => result,
        }
    }
}

/// Shows a request as the wire rules see it.
pub(crate) fn with_call<R>(
    request: &mut Request,
    extensions: &Extensions,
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
        opted_out: step.opted_out || extensions.get::<NoPropagation>().is_some(),
        left_origin: step.left_origin,
        is_retry: step.is_retry,
        resends: step.resends,
        timeout: request.timeout().copied().or(step.timeout),
        may_stream: request.body().is_some_and(|body| body.as_bytes().is_none()),
    };
    let result = work(&call, &mut headers);
    *request.headers_mut() = headers;
    result
}

fn finish(mut attempt: Attempt, result: Result<Response>) -> Result<Response> {
    let mut answer = match result {
        Ok(answer) => answer,
        Err(error) => {
            attempt.failed(outcome(&error), Some(&error));
            return Err(error);
        }
    };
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
    Ok(deadline::covering_body(attempt.context(), answer))
}

fn outcome(error: &Error) -> CallOutcome {
    if error.is_timeout() {
        CallOutcome::Timeout
    } else if error.is_connect() {
        CallOutcome::Unreachable
    } else {
        CallOutcome::Error
    }
}

fn target(url: &Url) -> Option<Target<'_>> {
    Some(Target { scheme: url.scheme(), host: url.host_str()?, port: url.port_or_known_default()? })
}
