//! Answers a client's calls in process, for unit tests.

use std::io;

use http::Extensions;
use reqwest::{Body, Request, Response};
use reqwest_middleware::{Error, Middleware, Next, Result};

use super::{
    deadline::at_url, redirect::RequestCopy, redirect_error, redirect_policy::FailingRedirects,
};

pub(super) struct Mock<F>(pub(super) F);

#[async_trait::async_trait]
impl<F, B> Middleware for Mock<F>
where
    F: Fn(Request) -> http::Response<B> + Send + Sync + 'static,
    B: Into<Body>,
{
    async fn handle(&self, request: Request, _: &mut Extensions, _: Next<'_>) -> Result<Response> {
        let url = request.url().clone();
        let (request, kept) = RequestCopy::of(request, None);
        let answer = at_url(self.0(request), url);

        // No policy of reqwest's sees this answer, so a redirect that must fail has to fail here.
        let Some(next) = kept.follow(&answer) else { return Ok(answer) };
        let failing = FailingRedirects::current();
        let Some(cause) = failing.cause(next.url()) else { return Ok(answer) };
        let mut url = answer.url().clone();
        url.set_fragment(None);
        Err(match redirect_error::provoke(failing, next.url()) {
            Some(error) => error.with_url(url).into(),
            None => Error::middleware(io::Error::other(cause)),
        })
    }
}
