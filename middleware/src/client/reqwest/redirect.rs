//! Follows redirects as reqwest does, but above the propagation, which so sees each step.
//!
//! reqwest's own policy can only follow or stop: it cannot change a step's headers.

use std::{
    mem,
    sync::Arc,
    time::{Duration, Instant},
};

use http::{Extensions, HeaderMap, HeaderValue, Method, StatusCode, Uri, Version, header};
use reqwest::{Body, Request, Response, Url};
use reqwest_middleware::{Error, Middleware, Next, Result};

use super::{
    redirect_policy::{FailingRedirects, refused_url},
    step::{Step, send},
};
use crate::{
    client::{
        attempts::Attempts,
        claim::{Claim, context_of},
        scoped::OnThread,
    },
    options::CREDENTIALS,
};

pub(super) struct FollowRedirects {
    pub(super) name: Option<Arc<str>>,
    pub(super) default_headers: Option<HeaderMap>,
    pub(super) limit: usize,
    pub(super) sends_referer: bool,
    pub(super) may_leave_origin: bool,
    pub(super) is_https_only: bool,
    /// The client's total time-out. A call's own replaces it.
    pub(super) timeout: Option<Duration>,
    pub(super) propagates: bool,
}

#[async_trait::async_trait]
impl Middleware for FollowRedirects {
    async fn handle(
        &self,
        request: Request,
        extensions: &mut Extensions,
        next: Next<'_>,
    ) -> Result<Response> {
        let context = context_of(extensions);
        let earlier = Attempts::add_one(None, extensions);
        let mut step = Step {
            client: self.name.as_ref(),
            default_headers: self.default_headers.as_ref(),
            timeout: self.timeout,
            opted_out: !self.propagates || Step::of(extensions).opted_out,
            resends: earlier.count,
            previous_id: earlier.last_id,
            is_retry: earlier.is_retry,
            left_origin: false,
        };
        let claim = Claim::new(context.as_ref(), extensions);
        // Moved and never borrowed here, or this future would keep room for a second request.
        let (request, kept) = RequestCopy::of(request, self.timeout);
        let failing = self.failing_after(0);
        let result = send(context, request, step, |request, id| {
            step.previous_id = id;
            Attempts::note_id(id, extensions);
            claim.during(failing.during(next.clone().run(request, extensions)))
        })
        .await;
        if result.as_ref().is_err_and(Error::is_connect)
            && let Some(attempts) = extensions.get_mut::<Attempts>()
        {
            attempts.may_be_sent = earlier.may_be_sent;
        }
        let answer = result.map_err(|error| with_reqwests_url(error, None))?;
        if self.limit == 0 || !answer.status().is_redirection() {
            return Ok(answer);
        }
        let mut called = answer.url().clone();
        called.set_fragment(kept.fragment.as_deref());
        // Boxed, so that other calls do not carry its size.
        let rest = Box::pin(self.follow(answer, kept, extensions, next, step));
        claim.during(rest).await.map_err(|error| with_reqwests_url(error, Some(called)))
    }
}

impl FollowRedirects {
    async fn follow(
        &self,
        mut answer: Response,
        mut kept: RequestCopy,
        extensions: &mut Extensions,
        next: Next<'_>,
        mut step: Step<'_>,
    ) -> Result<Response> {
        for followed in 1..=self.limit {
            let Some(mut request) = kept.follow(&answer) else { break };
            if request.url().origin() != answer.url().origin() {
                if !self.may_leave_origin {
                    break;
                }
                step.left_origin = true;
                remove_secrets(request.headers_mut());
            }
            (request, kept) = RequestCopy::of(request, None);
            // Not in the copy, or a later step that must have none would inherit it.
            if self.sends_referer
                && let Some(referer) = referer(answer.url(), request.url())
            {
                let _ = request.headers_mut().try_insert(header::REFERER, referer);
            }
            // Its unread body holds a connection, which the server may need for the next step.
            drop(answer);
            step.resends = step.resends.saturating_add(1);
            Attempts::add_one(None, extensions);
            let context = context_of(extensions);
            let call = send(context, request, step, |request, id| {
                step.previous_id = id;
                Attempts::note_id(id, extensions);
                next.clone().run(request, extensions)
            });
            answer = self.failing_after(followed).during(call).await?;
        }
        Ok(answer)
    }

    fn failing_after(&self, followed: usize) -> FailingRedirects {
        match self.limit {
            0 => FailingRedirects::None,
            limit if followed == limit => FailingRedirects::All,
            _ if self.is_https_only => FailingRedirects::ToPlainHttp,
            _ => FailingRedirects::None,
        }
    }
}

/// reqwest names a step's URL only where it refuses a redirect, and else the URL that was called.
fn with_reqwests_url(error: Error, called: Option<Url>) -> Error {
    let url = if error.is_redirect() || error.is_builder() { refused_url(&error) } else { called };
    match url {
        Some(url) => error.with_url(url),
        None => error,
    }
}

/// What is needed of a request to send it elsewhere.
pub(super) struct RequestCopy {
    method: Method,
    version: Version,
    /// The one part of the URL that an answer's URL lacks.
    fragment: Option<String>,
    headers: HeaderMap,
    body: Replay,
    /// One time-out covers all steps, so each gets what is left of it.
    timeout: Option<(Duration, Instant)>,
}

enum Replay {
    Nothing,
    Body(Box<Body>),
    Impossible,
}

impl RequestCopy {
    pub(super) fn of(request: Request, default_timeout: Option<Duration>) -> (Request, Self) {
        let is_empty = |body| http_body::Body::size_hint(body).exact() == Some(0);
        let (headers, body) = if request.body().is_none_or(is_empty) {
            (request.headers().clone(), Replay::Nothing)
        } else if let Some(mut whole) = request.try_clone()
            // reqwest clones a body only as a part of its request.
            && let Some(body) = whole.body_mut().take()
        {
            (mem::take(whole.headers_mut()), Replay::Body(Box::new(body)))
        } else {
            (request.headers().clone(), Replay::Impossible)
        };
        let kept = Self {
            method: request.method().clone(),
            version: request.version(),
            fragment: request.url().fragment().map(str::to_owned),
            headers,
            body,
            timeout: request
                .timeout()
                .copied()
                .or(default_timeout)
                .map(|timeout| (timeout, Instant::now())),
        };
        (request, kept)
    }

    /// The next request, if the answer is a redirect that can be followed.
    pub(super) fn follow(mut self, answer: &Response) -> Option<Request> {
        let drops_body = match answer.status() {
            StatusCode::MOVED_PERMANENTLY | StatusCode::FOUND => self.method == Method::POST,
            StatusCode::SEE_OTHER => true,
            StatusCode::TEMPORARY_REDIRECT | StatusCode::PERMANENT_REDIRECT => false,
            _ => return None,
        };
        if drops_body {
            if self.method != Method::HEAD {
                self.method = Method::GET;
            }
            self.body = Replay::Nothing;
            for name in [
                header::CONTENT_TYPE,
                header::CONTENT_LENGTH,
                header::CONTENT_ENCODING,
                header::TRANSFER_ENCODING,
            ] {
                self.headers.remove(name);
            }
        }

        let mut request = Request::new(self.method, location(answer)?);
        *request.version_mut() = self.version;
        *request.timeout_mut() =
            self.timeout.map(|(timeout, since)| timeout.saturating_sub(since.elapsed()));
        *request.headers_mut() = self.headers;
        *request.body_mut() = match self.body {
            Replay::Nothing => None,
            Replay::Body(body) => Some(*body),
            Replay::Impossible => return None,
        };
        Some(request)
    }
}

fn location(answer: &Response) -> Option<Url> {
    let location = str::from_utf8(answer.headers().get(header::LOCATION)?.as_bytes()).ok()?;
    // By way of a `Uri`, as in reqwest: it takes fewer forms, and has no fragment.
    let uri = Uri::try_from(answer.url().join(location).ok()?.as_str()).ok()?;
    Url::parse(&uri.to_string()).ok()
}

/// Those that reqwest removes, and any marked sensitive, as an API key from a file is.
fn remove_secrets(headers: &mut HeaderMap) {
    let marked: Vec<_> = headers
        .iter()
        .filter(|(_, value)| value.is_sensitive())
        .map(|(name, _)| name.clone())
        .collect();
    for name in CREDENTIALS.iter().chain(&marked) {
        headers.remove(name);
    }
}

fn referer(from: &Url, to: &Url) -> Option<HeaderValue> {
    if from.scheme() == "https" && to.scheme() == "http" {
        return None;
    }
    let query = from.query().map(|query| format!("?{query}")).unwrap_or_default();
    format!("{}{}{query}", from.origin().ascii_serialization(), from.path()).try_into().ok()
}
