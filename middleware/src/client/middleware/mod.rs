//! The middleware and `send_with_ids`, for a client of the application's own. Each version of
//! reqwest compiles them once, and gives them the two crates.

pub(super) mod deadline;
mod plain;
pub(super) mod step;

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use http::{Extensions, StatusCode};
use reqwest::{Request, Response};
use reqwest_middleware::{Middleware, Next, Result};

use super::{reqwest, reqwest_middleware};
use crate::client::{
    attempts::Attempts,
    claim::{Claim, context_of},
    outgoing, report,
    scoped::OnThread,
};
pub use plain::RequestBuilderExt;
use step::Step;

/// Propagates the context on the calls of a client that you build. Add it last, so that it sees
/// each attempt of a retry. If it stands twice, the first one does the work, and the second only
/// removes headers for an unlisted host. In the provided client it does nothing.
///
/// Needs the feature `reqwest`, or for that version `reqwest-0-12`.
///
/// reqwest follows redirects beneath all middleware, and keeps these headers when it does. With a
/// list of [destinations](crate::OptionsBuilder::destinations), turn its redirects off, or use
/// the provided client, which checks each step.
///
/// A call counts as a further `attempt` if the last one with the same extensions had its method and
/// URL, and got no answer or a status of 401, 408, 429 or 5xx.
///
/// ```
/// let inner = reqwest::Client::builder()
///     .timeout(std::time::Duration::from_secs(10))
///     .redirect(reqwest::redirect::Policy::none())
///     .build()?;
/// let client = reqwest_middleware::ClientBuilder::new(inner)
///     .with(hopline::PropagationMiddleware::new())
///     .build();
/// # Ok::<(), reqwest::Error>(())
/// ```
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct PropagationMiddleware;

impl PropagationMiddleware {
    /// Makes the middleware. It takes its options from each call's context: the one given to
    /// `with_extension`, or else the current one.
    pub fn new() -> Self {
        Self
    }
}

#[async_trait::async_trait]
impl Middleware for PropagationMiddleware {
    async fn handle(
        &self,
        request: Request,
        extensions: &mut Extensions,
        next: Next<'_>,
    ) -> Result<Response> {
        // Moved and never borrowed here, or this future would keep room for a second request.
        let mut is_counted = false;
        let result = send(request, extensions, next, &mut is_counted).await;
        if is_counted && result.as_ref().is_ok_and(|answer| !invites_retry(answer.status())) {
            extensions.remove::<Attempts>();
        }
        result
    }
}

fn send<'a>(
    mut request: Request,
    extensions: &'a mut Extensions,
    next: Next<'a>,
    is_counted: &mut bool,
) -> impl Future<Output = Result<Response>> + use<'a> {
    let mut context = context_of(extensions);
    let claim = Claim::new(context.as_ref(), extensions);
    let mut step = Step::of(extensions);
    if let Some(taken) = context.take_if(|it| Claim::is_taken(it, extensions, request.headers())) {
        step::with_call(&mut request, step, |call, headers| {
            outgoing::withhold_if_unlisted(&taken, call, headers);
        });
    }
    *is_counted = context.as_ref().is_some_and(report::is_reported);
    if *is_counted {
        let hasher = BuildHasherDefault::<DefaultHasher>::new();
        let call = hasher.hash_one((request.method(), request.url()));
        let earlier = Attempts::add_one(Some(call), extensions);
        (step.resends, step.previous_id) = (earlier.count, earlier.last_id);
    }
    step::send(context, request, step, |request, id| {
        Attempts::note_id(id, extensions);
        claim.during(next.run(request, extensions))
    })
}

/// Whether middleware commonly repeats a call after this status. After a 401 it has a new token.
fn invites_retry(status: StatusCode) -> bool {
    status.is_server_error() || matches!(status.as_u16(), 401 | 408 | 429)
}
