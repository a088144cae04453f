//! Follows redirects as reqwest does, but above the propagation, which so sees each step.
//!
//! reqwest's own policy can only follow or stop: it cannot change a step's headers.

use std::time::{Duration, Instant};

use http::{Extensions, HeaderMap, HeaderValue, Method, StatusCode, Version, header};
use reqwest::{Body, Request, Response, Url, redirect::Policy};
use reqwest_middleware::{Middleware, Next, Result};

use super::middleware::{Step, send};
use crate::options::CREDENTIALS;

tokio::task_local! {
    /// Set while a call is on its last allowed step.
    static LAST_STEP: ();
}

/// Hands each redirect up to [`FollowRedirects`]. The one too many is refused here, since only a
/// policy can make the error for which `is_redirect` holds.
pub(super) fn policy() -> Policy {
    Policy::custom(|attempt| match LAST_STEP.try_get() {
        Ok(()) => attempt.error("too many redirects"),
        Err(_) => attempt.stop(),
    })
}

pub(super) struct FollowRedirects {
    pub(super) limit: usize,
    pub(super) sends_referer: bool,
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
        let step = Step { opted_out: !self.propagates, left_origin: false };
        let (request, template) = Template::of(request, self.timeout);
        let answer = send(request, extensions, next.clone(), step).await?;
        if self.limit == 0 || !answer.status().is_redirection() {
            return Ok(answer);
        }
        // Boxed, so that other calls do not carry its size.
        Box::pin(self.follow(answer, template, extensions, next, step)).await
    }
}

impl FollowRedirects {
    async fn follow(
        &self,
        mut answer: Response,
        mut template: Template,
        extensions: &mut Extensions,
        next: Next<'_>,
        mut step: Step,
    ) -> Result<Response> {
        for count in 1..=self.limit {
            let Some(mut request) = template.follow(&answer, self.sends_referer) else { break };
            if request.url().origin() != answer.url().origin() {
                step.left_origin = true;
                remove_secrets(request.headers_mut());
            }
            (request, template) = Template::of(request, None);
            let call = send(request, extensions, next.clone(), step);
            answer =
                if count == self.limit { LAST_STEP.scope((), call).await? } else { call.await? };
        }
        Ok(answer)
    }
}

/// What is needed of a request to send it elsewhere.
struct Template {
    method: Method,
    version: Version,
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

impl Template {
    fn of(request: Request, default_timeout: Option<Duration>) -> (Request, Self) {
        let body = match request.body() {
            None => Replay::Nothing,
            Some(body) if http_body::Body::size_hint(body).exact() == Some(0) => Replay::Nothing,
            // reqwest clones a body only as a part of its request.
            Some(_) => match request.try_clone().and_then(|mut copy| copy.body_mut().take()) {
                Some(body) => Replay::Body(Box::new(body)),
                None => Replay::Impossible,
            },
        };
        let template = Self {
            method: request.method().clone(),
            version: request.version(),
            headers: request.headers().clone(),
            body,
            timeout: request
                .timeout()
                .copied()
                .or(default_timeout)
                .map(|timeout| (timeout, Instant::now())),
        };
        (request, template)
    }

    /// The next request, if the answer is a redirect that can be followed.
    fn follow(mut self, answer: &Response, sends_referer: bool) -> Option<Request> {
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
        let location = str::from_utf8(answer.headers().get(header::LOCATION)?.as_bytes()).ok()?;
        let url = answer
            .url()
            .join(location)
            .ok()
            .filter(|url| http::Uri::try_from(url.as_str()).is_ok())?;
        if let Some(referer) = referer(answer.url(), &url).filter(|_| sends_referer) {
            let _ = self.headers.try_insert(header::REFERER, referer);
        }

        let mut request = Request::new(self.method, url);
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
