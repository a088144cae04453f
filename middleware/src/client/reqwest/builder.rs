//! The provided client.

use std::{error::Error, sync::Arc, time::Duration};

use http::{HeaderMap, HeaderValue, header::USER_AGENT};
use reqwest_middleware::{ClientWithMiddleware, Middleware};

use super::{
    inspect::Configured,
    mock::Mock,
    prepare::Prepare,
    redirect::FollowRedirects,
    redirect_policy::{is_https_only, policy},
    retry::{Policy, Retries, Retry},
};
use crate::{BuildError, grammar::text};

/// The type of the provided client, for your state and your signatures.
///
/// Needs the feature `reqwest`. The features `json`, `query`, `form`, `multipart` and `stream` add
/// reqwest's methods for these.
pub type Client = ClientWithMiddleware;

/// The provided client: reqwest with its defaults, and with the context on every call.
///
/// Needs the feature `reqwest`.
///
/// Make it once and clone it, as it holds a connection pool. [`ClientBuilder`] takes settings.
///
/// **It has no time-out**, as reqwest has none. A call to a server that never answers waits for
/// good, unless it has a time-out or a deadline of its own. A service should use
/// [`ClientBuilder::timeout`].
///
/// # Panics
///
/// If the TLS back end or the resolver cannot start, as `reqwest::Client::new` does.
/// [`ClientBuilder::build`] returns that as an error.
pub fn client() -> ClientWithMiddleware {
    ClientBuilder::new().build().expect("the default client should build")
}

type Configure = Arc<dyn Fn(reqwest::ClientBuilder) -> reqwest::ClientBuilder + Send + Sync>;

/// Builds the provided client, with reqwest settings and further middleware.
///
/// Needs the feature `reqwest`.
///
/// ```
/// use std::time::Duration;
///
/// let client = hopline::ClientBuilder::new()
///     .timeout(Duration::from_secs(10))
///     .user_agent("gateway")
///     .configure(|reqwest| reqwest.no_proxy().tcp_nodelay(true))
///     .build()?;
/// # Ok::<(), hopline::BuildError>(())
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct ClientBuilder {
    /// For call lines and spans.
    pub(crate) name: Option<Arc<str>>,
    timeout: Option<Duration>,
    has_invalid_user_agent: bool,
    default_headers: HeaderMap,
    max_redirects: Option<usize>,
    opts_out: bool,
    configure: Vec<Configure>,
    /// Whether `configure` was called, so that reqwest's builder may hold any setting.
    needs_inspection: bool,
    pub(crate) retry: Option<Retry>,
    /// What the paths of retry overrides are below.
    pub(crate) base_path: String,
    middleware: Vec<Arc<dyn Middleware>>,
    mock: Option<Arc<dyn Middleware>>,
}

impl ClientBuilder {
    /// Starts from reqwest's defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The time for one attempt, from connecting through all redirects to the end of the body.
    /// By default there is no limit.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.timeout = Some(timeout);
        self.configure.push(Arc::new(move |reqwest| reqwest.timeout(timeout)));
        self
    }

    /// The time for connecting.
    pub fn connect_timeout(mut self, timeout: Duration) -> Self {
        self.configure.push(Arc::new(move |reqwest| reqwest.connect_timeout(timeout)));
        self
    }

    /// The `User-Agent` of every call, in place of any that was set before.
    pub fn user_agent(mut self, user_agent: impl Into<String>) -> Self {
        self.default_headers.remove(USER_AGENT);
        let value = HeaderValue::try_from(user_agent.into());
        self.has_invalid_user_agent = value.is_err();
        if let Ok(value) = value {
            self.configure.push(Arc::new(move |reqwest| reqwest.user_agent(value.clone())));
        }
        self
    }

    /// Headers for each call that gets no other value for them, by hand or from its context.
    /// `authorization`, `cookie` and values marked sensitive do not follow a redirect to another
    /// origin.
    pub fn default_headers(mut self, mut headers: HeaderMap) -> Self {
        // With bytes of its own, a value is known as a default on a call.
        headers.values_mut().for_each(|value| *value = text::copy(value));
        self.default_headers.extend(headers);
        self
    }

    /// How many redirects are followed before the call fails. The default is 10. With 0, a
    /// redirect is returned as the answer.
    ///
    /// The client follows them itself. The requests, the final URL and the errors are reqwest's, with
    /// these differences:
    ///
    /// - Credentials stay at the first origin. Once a redirect has left it, no later step gets
    ///   `authorization`, `cookie`, `cookie2`, `proxy-authorization`, `www-authenticate` or any value
    ///   marked sensitive. That includes all `default-headers` from a file. A cookie store still gives
    ///   each step the cookies for its own URL.
    /// - Default headers that are set through [`configure`](Self::configure) are added again to every
    ///   step, even a `content-type` whose body was dropped.
    /// - The bare reqwest client that `as_ref` gives follows no redirects.
    /// - A proxy's credentials and headers are chosen for each step, and not only for the first.
    /// - `read_timeout` starts again at each step. The total time-out covers all steps.
    pub fn max_redirects(mut self, limit: usize) -> Self {
        self.max_redirects = Some(limit);
        self
    }

    /// With `false`, every call is as one with [`NoPropagation`](crate::NoPropagation).
    pub fn propagate(mut self, on: bool) -> Self {
        self.opts_out = !on;
        self
    }

    /// Retries failed calls. What these settings leave out is taken from any given before.
    pub fn retry(mut self, settings: Retry) -> Self {
        self.retry = Some(settings.inherit(&self.retry.unwrap_or_default()));
        self
    }

    /// Sets anything else that reqwest offers: TLS, proxies, the pool.
    ///
    /// This client follows redirects itself, so [`build`](Self::build) refuses a redirect policy
    /// that is set here, and default headers that are credentials or are marked sensitive. Use
    /// [`max_redirects`](Self::max_redirects) and [`default_headers`](Self::default_headers). With
    /// `max_redirects(0)`, such headers are allowed.
    ///
    /// hopline neither counts nor limits the retries that reqwest makes beneath it: two of a refused
    /// HTTP/2 stream, and any that you set here. This turns them off, but a `POST` then fails when a
    /// server closes its connection with GOAWAY:
    ///
    /// ```
    /// let client = hopline::ClientBuilder::new()
    ///     .timeout(std::time::Duration::from_secs(5))
    ///     .configure(|reqwest| reqwest.retry(hopline::reqwest::retry::never()))
    ///     .build()?;
    /// # Ok::<(), hopline::BuildError>(())
    /// ```
    ///
    /// If a later reqwest hides a setting that is made here, the client still builds, and a warning
    /// names the setting:
    ///
    /// | the warning names | what happens |
    /// |---|---|
    /// | the default headers | A redirect to another origin is returned as the answer. |
    /// | `referer` | Redirects add no `Referer`. |
    /// | the redirect policy | A reqwest redirect policy is ignored instead of refused. |
    /// | the time-out | A time-out set through `configure` starts again at each step. |
    pub fn configure(
        mut self,
        configure: impl Fn(reqwest::ClientBuilder) -> reqwest::ClientBuilder + Send + Sync + 'static,
    ) -> Self {
        self.configure.push(Arc::new(configure));
        self.needs_inspection = true;
        self
    }

    /// Adds middleware. It runs in the order added, for each retry, above redirects and propagation.
    ///
    /// A URL that it rewrites is therefore checked against the destinations. But if it makes a new
    /// idempotency key each time, the server takes a retry for a new order. Keep the key in the call's
    /// extensions:
    ///
    /// ```
    /// use axum::http::{Extensions, HeaderValue};
    /// use hopline::reqwest::{Request, Response};
    /// use hopline::reqwest_middleware::{Middleware, Next, Result};
    ///
    /// struct IdempotencyKey {
    ///     /// Makes a random key, such as a UUID.
    ///     generate: fn() -> HeaderValue,
    /// }
    ///
    /// #[derive(Clone)]
    /// struct Key(HeaderValue);
    ///
    /// #[async_trait::async_trait]
    /// impl Middleware for IdempotencyKey {
    ///     async fn handle(&self, mut call: Request, extensions: &mut Extensions, next: Next<'_>) -> Result<Response> {
    ///         let key = extensions.get_or_insert_with(|| Key((self.generate)()));
    ///         call.headers_mut().insert("idempotency-key", key.0.clone());
    ///         next.run(call, extensions).await
    ///     }
    /// }
    /// ```
    pub fn with(mut self, middleware: impl Middleware) -> Self {
        self.middleware.push(Arc::new(middleware));
        self
    }

    /// Answers every call with this closure, and sends nothing. It sees each attempt as a server
    /// would, with the propagated headers, so a unit test can assert on them.
    ///
    /// Check the headers here, since middleware that you add with [`with`](Self::with) runs too early
    /// to see them.
    ///
    /// A redirect past the limit, or to plain HTTP under `https_only`, fails as a server's does. To
    /// get that error from reqwest, the client briefly listens on 127.0.0.1.
    ///
    /// ```
    /// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// let client = hopline::ClientBuilder::new()
    ///     .answer_with(|call| {
    ///         assert_eq!(call.headers()["request-id"], "test-1");
    ///         http::Response::new("in stock")
    ///     })
    ///     .build()?;
    ///
    /// // Outside the layer no context is current, so bind the code under test to one.
    /// let context = hopline::Context::with_request_id(&Default::default(), "test-1")?;
    /// let answer = context.bind(client.get("http://inventory/").send()).await?;
    /// assert_eq!(answer.text().await?, "in stock");
    /// # Ok(()) }
    /// ```
    pub fn answer_with<B: Into<reqwest::Body>>(
        mut self,
        answer: impl Fn(reqwest::Request) -> http::Response<B> + Send + Sync + 'static,
    ) -> Self {
        self.mock = Some(Arc::new(Mock(answer)));
        self
    }

    /// Builds the client.
    ///
    /// With the feature `rustls`, on a system that has no root certificates, the client still builds,
    /// calls plain HTTP, and warns.
    ///
    /// # Errors
    ///
    /// If a setting cannot be used, or reqwest cannot start.
    pub fn build(self) -> Result<ClientWithMiddleware, BuildError> {
        let retry_policy = self.retry.as_ref().map(Policy::new).transpose()?;
        let reqwest = self.reqwest()?;
        let configured = if self.needs_inspection {
            Configured::read(&reqwest, self.timeout)
        } else {
            Configured::untouched(self.timeout)
        };
        let limit = self.max_redirects.unwrap_or(10);
        configured.check(limit)?;
        let inner = self.start(reqwest)?;

        let has_users_middleware = !self.middleware.is_empty();
        let mut stack = self.middleware;
        if let Some(policy) = retry_policy {
            policy.warn_of_unmatched(self.name.as_deref());
            stack.insert(0, Arc::new(Retries { policy, base_path: self.base_path }));
        }
        if !stack.is_empty() || !self.default_headers.is_empty() {
            let default_headers = self.default_headers.clone();
            stack.insert(0, Arc::new(Prepare { default_headers, has_users_middleware }));
        }
        stack.push(Arc::new(FollowRedirects {
            name: self.name,
            default_headers: Some(self.default_headers).filter(|headers| !headers.is_empty()),
            limit,
            sends_referer: configured.sends_referer,
            may_leave_origin: configured.may_leave_origin,
            is_https_only: is_https_only(&inner),
            timeout: configured.timeout,
            propagates: !self.opts_out,
        }));
        stack.extend(self.mock);
        Ok(ClientWithMiddleware::new(inner, stack))
    }

    fn reqwest(&self) -> Result<reqwest::ClientBuilder, BuildError> {
        if self.has_invalid_user_agent {
            return Err(BuildError::new("user-agent", "has a control character"));
        }
        let reqwest = reqwest::Client::builder();
        Ok(self.configure.iter().fold(reqwest, |reqwest, configure| configure(reqwest)))
    }

    fn start(&self, reqwest: reqwest::ClientBuilder) -> Result<reqwest::Client, BuildError> {
        let error = match reqwest.redirect(policy()).build() {
            Ok(client) => return Ok(client),
            Err(error) => error,
        };
        let cause = error.source().map_or_else(|| error.to_string(), ToString::to_string);
        // A small container has no root certificates, and needs none to call its neighbours.
        #[cfg(feature = "rustls")]
        if reqwest::Client::builder().build().is_err()
            && let Ok(client) = self.reqwest()?.redirect(policy()).tls_certs_only([]).build()
        {
            let message = format_args!("HTTPS calls to public hosts will fail: {cause}");
            crate::report::warnings::warn(message);
            return Ok(client);
        }
        Err(BuildError::new("reqwest", cause))
    }
}

debug_as_name!(ClientBuilder);
