//! The policy of the reqwest client inside. It follows nothing, and hands each redirect up.
//!
//! A redirect that must fail is refused here, since only a policy can make the error for which
//! `is_redirect` holds.

use std::{
    cell::Cell,
    error::Error,
    fmt,
    pin::pin,
    task::{self, Poll, Waker},
};

use http::{Method, Uri};
use reqwest::{Client, Request, Url, redirect::Policy};

use crate::client::scoped::OnThread;

thread_local! {
    /// A call on the bare client gets every redirect as its answer.
    static FAILING: Cell<FailingRedirects> = const { Cell::new(FailingRedirects::None) };
}

/// The redirects at which a step fails.
#[derive(Clone, Copy)]
pub(super) enum FailingRedirects {
    None,
    ToPlainHttp,
    /// The step is the last that the limit allows.
    All,
}

impl OnThread for FailingRedirects {
    fn install(self) -> Self {
        FAILING.replace(self)
    }
}

impl FailingRedirects {
    /// Those of the step that is being made.
    pub(super) fn current() -> Self {
        FAILING.get()
    }

    /// Why a redirect to this URL fails, if it does.
    pub(super) fn cause(self, to: &Url) -> Option<Box<dyn Error + Send + Sync>> {
        match self {
            Self::All => Some("too many redirects".into()),
            Self::ToPlainHttp if to.scheme() == "http" => Some(NotHttps(to.clone()).into()),
            _ => None,
        }
    }
}

pub(super) fn policy() -> Policy {
    Policy::custom(|attempt| match FailingRedirects::current().cause(attempt.url()) {
        Some(cause) => attempt.error(cause),
        None => attempt.stop(),
    })
}

/// The URL at which `https_only` refused a redirect, if that is what this error says.
pub(super) fn refused_url(error: &reqwest_middleware::Error) -> Option<Url> {
    error.source()?.downcast_ref().map(|NotHttps(url)| url.clone())
}

struct NotHttps(Url);

impl fmt::Display for NotHttps {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the client is `https_only`, and the redirect leads to plain HTTP")
    }
}

/// Without the URL, so that the error's `without_url` leaves no copy of it in a log.
impl fmt::Debug for NotHttps {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("NotHttps")
    }
}

impl Error for NotHttps {}

/// Whether the client was built with `https_only`, which no `Debug` text shows.
///
/// reqwest checks a URL's scheme before its host. So only such a client refuses an impossible host
/// for one reason under `http` and for another under `https`. Nothing is sent. A wrong `false`
/// changes only the error's kind, since reqwest still refuses the plain step.
pub(super) fn is_https_only(client: &Client) -> bool {
    let reason = |url| {
        let url = Url::parse(url).ok().filter(|url| Uri::try_from(url.as_str()).is_err())?;
        let call = pin!(client.execute(Request::new(Method::GET, url)));
        match call.poll(&mut task::Context::from_waker(Waker::noop())) {
            Poll::Ready(Err(error)) => error.source().map(ToString::to_string),
            _ => None,
        }
    };
    reason("http://{}/").zip(reason("https://{}/")).is_some_and(|(plain, secure)| plain != secure)
}
