//! How a user asks for retries.

use std::time::Duration;

/// A request extension that gives one call a single attempt, whatever its client's [`Retry`] says.
///
/// Needs the feature `reqwest`.
///
/// Redirects are still followed. A reqwest `Request` has no extensions, so the builder's `build`
/// drops this one: give a request that you have built to `execute_with_extensions`.
///
/// ```
/// # async fn run(client: hopline::Client) -> hopline::reqwest_middleware::Result<()> {
/// let answer = client.put("http://orders/7").with_extension(hopline::NoRetry).send().await?;
/// # Ok(()) }
/// ```
#[derive(Debug, Clone, Copy)]
pub struct NoRetry;

/// A client's retries, for [`ClientBuilder::retry`](crate::ClientBuilder::retry).
///
/// Needs the feature `reqwest`.
///
/// A call is retried if it gets no answer or one of the [`statuses`](Self::statuses). The caller
/// gets the last answer or error. A streamed body is sent once.
///
/// If an answer has `Retry-After`, the client waits at least that long. If any wait would pass the
/// deadline, the caller gets the answer at once.
///
/// These are a client's settings, and do nothing as a call's extension. To send one call once, give
/// it [`NoRetry`].
///
/// ```
/// use std::time::Duration;
///
/// use hopline::Retry;
///
/// let retry = Retry::new()
///     .max_backoff(Duration::from_secs(1))
///     .budget_percent(20)
///     .add_override(Retry::new().methods(["POST"]).path("/orders/{id}/confirm"));
/// let client = hopline::ClientBuilder::new().timeout(Duration::from_secs(5)).retry(retry).build()?;
/// # Ok::<(), hopline::BuildError>(())
/// ```
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Retry {
    pub(crate) max_attempts: Option<u32>,
    pub(crate) min_backoff: Option<Duration>,
    pub(crate) max_backoff: Option<Duration>,
    pub(crate) jitter: Option<bool>,
    pub(crate) statuses: Option<Vec<u16>>,
    pub(crate) methods: Option<Vec<String>>,
    pub(crate) unsent: Option<bool>,
    pub(crate) budget_percent: Option<u32>,
    pub(crate) budget_min_per_second: Option<u32>,
    pub(crate) path: Option<String>,
    pub(crate) overrides: Option<Vec<Retry>>,
}

impl Retry {
    /// Starts from the defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// How many attempts a call gets, with the first one. The default is 3.
    pub fn max_attempts(self, attempts: u32) -> Self {
        Self { max_attempts: Some(attempts), ..self }
    }

    /// The first wait. Each later one is twice as long. The default is 100 ms.
    pub fn min_backoff(self, wait: Duration) -> Self {
        Self { min_backoff: Some(wait), ..self }
    }

    /// The longest wait. An answer whose `Retry-After` asks for more is not retried. The default
    /// is 2 seconds.
    pub fn max_backoff(self, wait: Duration) -> Self {
        Self { max_backoff: Some(wait), ..self }
    }

    /// Whether each wait is random, from half of the first one up to its full length. It is by
    /// default.
    pub fn jitter(self, on: bool) -> Self {
        Self { jitter: Some(on), ..self }
    }

    /// The statuses to retry. The default is 502, 503 and 504.
    pub fn statuses(self, statuses: impl IntoIterator<Item = u16>) -> Self {
        Self { statuses: Some(statuses.into_iter().collect()), ..self }
    }

    /// The methods to retry. The default is the idempotent ones, so neither `POST` nor `PATCH`.
    pub fn methods(self, methods: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let methods = methods.into_iter().map(|method| method.as_ref().to_owned());
        Self { methods: Some(methods.collect()), ..self }
    }

    /// Also retries a call of any other method if its connection was never made, so that nothing of
    /// it can have been sent. The attempts, the budget, the deadline and the guard still hold.
    ///
    /// That covers a name that does not resolve, a refused connection, a connect time-out and a
    /// failed handshake, but not after a redirect or an earlier attempt that was sent.
    ///
    /// Set a [`connect_timeout`](crate::ClientBuilder::connect_timeout) that is shorter than the
    /// total time-out. That one does not tell whether the call had left, so it is not retried.
    pub fn unsent(self, on: bool) -> Self {
        Self { unsent: Some(on), ..self }
    }

    /// Limits retries to this share of the client's calls in the last 10 seconds, from 1 to 100.
    /// It is rounded down to one retry in a whole number of calls, so 30 gives one in four.
    pub fn budget_percent(self, percent: u32) -> Self {
        Self { budget_percent: Some(percent), ..self }
    }

    /// The retries that a budget allows on top of its share, so that a quiet client can retry
    /// too. The default is 10.
    ///
    /// They are counted over 10 seconds, so after a quiet spell ten times as many can go at once:
    /// with a share of 20%, 200 calls that fail together get 140 retries.
    pub fn budget_min_per_second(self, retries: u32) -> Self {
        Self { budget_min_per_second: Some(retries), ..self }
    }

    /// Other settings for some calls. The first override whose methods and [`path`](Self::path)
    /// match a call applies, and inherits what it does not set.
    pub fn add_override(mut self, settings: Self) -> Self {
        self.overrides.get_or_insert_default().push(settings);
        self
    }

    /// The paths that an override is for: below a named client's base URL, and else whole.
    /// [A path](crate::guide::configuration#paths) may have `{name}` for one segment, and a final
    /// `*` for the rest.
    pub fn path(self, pattern: impl Into<String>) -> Self {
        Self { path: Some(pattern.into()), ..self }
    }

    /// Takes what is not set from `base`.
    pub(crate) fn inherit(self, base: &Self) -> Self {
        let base = base.clone();
        Self {
            max_attempts: self.max_attempts.or(base.max_attempts),
            min_backoff: self.min_backoff.or(base.min_backoff),
            max_backoff: self.max_backoff.or(base.max_backoff),
            jitter: self.jitter.or(base.jitter),
            statuses: self.statuses.or(base.statuses),
            methods: self.methods.or(base.methods),
            unsent: self.unsent.or(base.unsent),
            budget_percent: self.budget_percent.or(base.budget_percent),
            budget_min_per_second: self.budget_min_per_second.or(base.budget_min_per_second),
            path: self.path,
            overrides: self.overrides.or(base.overrides),
        }
    }
}
