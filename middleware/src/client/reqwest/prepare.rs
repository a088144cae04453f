//! What the provided client does once for a call, outside its retries and the user's middleware.

use http::{Extensions, HeaderMap};
use reqwest::{Request, Response};
use reqwest_middleware::{Middleware, Next, Result};

use super::{attempts::SharedAttempts, deadline};
use crate::client::claim::{Claim, context_of};

pub(super) struct Prepare {
    /// Not left to reqwest, which would add them again to each step of a redirect, credentials too.
    pub(super) default_headers: HeaderMap,
}

#[async_trait::async_trait]
impl Middleware for Prepare {
    async fn handle(
        &self,
        mut request: Request,
        extensions: &mut Extensions,
        next: Next<'_>,
    ) -> Result<Response> {
        let claim = Claim::new(extensions);
        let attempts = SharedAttempts::new(claim.extensions);
        let extensions = &mut *attempts.0;
        let headers = request.headers_mut();
        for name in self.default_headers.keys() {
            if !headers.contains_key(name) {
                for value in self.default_headers.get_all(name) {
                    let _ = headers.try_append(name, value.clone());
                }
            }
        }
        match context_of(extensions).and_then(|context| context.deadline()) {
            Some(until) => {
                deadline::within(until, request.url().clone(), next.run(request, extensions)).await
            }
            None => next.run(request, extensions).await,
        }
    }
}
