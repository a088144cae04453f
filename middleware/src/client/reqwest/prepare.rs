//! What the provided client does once for a call, outside its retries and the user's middleware.

use http::{Extensions, HeaderMap};
use reqwest::{Request, Response};
use reqwest_middleware::{Middleware, Next, Result};

use super::deadline::Within;
use crate::{
    client::{attempts::Attempts, claim::context_of},
    grammar::text,
    message::Handled,
};

pub(super) struct Prepare {
    /// Not left to reqwest, which would add them again to each step of a redirect, credentials too.
    pub(super) default_headers: HeaderMap,
    /// Only the user's middleware can wait past the deadline. An attempt has a timer of its own,
    /// and a retry is made only if its wait ends in time.
    pub(super) has_users_middleware: bool,
}

#[async_trait::async_trait]
impl Middleware for Prepare {
    async fn handle(
        &self,
        mut request: Request,
        extensions: &mut Extensions,
        next: Next<'_>,
    ) -> Result<Response> {
        let call = OwnCall::begin(extensions);
        let extensions = &mut *call.extensions;
        text::add_missing(&self.default_headers, request.headers_mut());
        let context = if self.has_users_middleware { context_of(extensions) } else { None };
        let deadline = context.and_then(|context| context.deadline());
        Within::new(deadline, request, |request| next.run(request, extensions)).await
    }
}

/// Keeps a call's attempts in its extensions until it ends, for middleware that repeats it.
///
/// It marks the call too, so that hopline's middleware among the user's leaves it to this client.
struct OwnCall<'a> {
    extensions: &'a mut Extensions,
    /// Those of a call whose middleware makes this one with its own extensions.
    outer: Option<Attempts>,
}

impl<'a> OwnCall<'a> {
    fn begin(extensions: &'a mut Extensions) -> Self {
        extensions.insert(Handled);
        Self { outer: extensions.insert(Attempts::default()), extensions }
    }
}

impl Drop for OwnCall<'_> {
    fn drop(&mut self) {
        self.extensions.remove::<Handled>();
        match self.outer {
            Some(outer) => self.extensions.insert(outer),
            None => self.extensions.remove::<Attempts>(),
        };
    }
}
