//! Retries.
//!
//! reqwest-retry will not do: its policy sees neither the answer, for `Retry-After` and
//! `hop-retried`, nor a connection that closes under TLS or HTTP/2.

mod budget;
mod policy;
mod settings;
mod unmatched;

use std::time::{Duration, SystemTime};

use http::Extensions;
use reqwest::{Request, Response};
use reqwest_middleware::{Error, Middleware, Next, Result};

pub(crate) use policy::Policy;
pub use settings::{NoRetry, Retry};

use crate::{
    Context,
    chain::Retried,
    client::{
        attempts::Attempts,
        claim::{RetriedByCallee, context_of},
    },
    grammar::{path, retry_after},
};
use budget::Budget;
use policy::Rule;

pub(super) struct Retries {
    pub(super) policy: Policy,
    /// What the rules' paths are below, with no `/` at its end.
    pub(super) base_path: String,
}

#[async_trait::async_trait]
impl Middleware for Retries {
    async fn handle(
        &self,
        mut request: Request,
        extensions: &mut Extensions,
        next: Next<'_>,
    ) -> Result<Response> {
        if let Some(budget) = &self.policy.budget {
            budget.deposit();
        }
        let context = context_of(extensions);
        let guard = context.as_ref().and_then(Context::retried);
        let path = path::below(&self.base_path, request.url().path());
        let is_sent_once = extensions.get::<NoRetry>().is_some()
            || guard.is_some_and(|guard| guard.is_callers_retry);
        let rule = match self.policy.find(request.method(), path) {
            Some(rule) if !is_sent_once => rule,
            _ => return next.run(request, extensions).await,
        };

        let is_repeatable = rule.methods.contains(request.method());
        let mut failed = FailedRetries(None);
        let mut tries = 0;
        loop {
            tries += 1;
            // A streamed body has no copy.
            let copy = if tries < rule.max_attempts { request.try_clone() } else { None };
            let result = next.clone().run(request, extensions).await;
            let so_far = extensions.get_or_insert_default::<Attempts>();
            let is_unsent = !so_far.may_be_sent && result.as_ref().is_err_and(Error::is_connect);
            let retry = copy
                .filter(|_| is_repeatable || is_unsent)
                .and_then(|copy| Some((copy, self.wait(rule, tries, &result, context.as_ref())?)));
            let Some((copy, wait)) = retry else {
                if has_recovered(rule, &result) {
                    failed.0 = None;
                }
                return result;
            };
            // Its unread body holds a connection.
            drop(result);
            failed.0 = guard;
            tokio::time::sleep(wait).await;
            so_far.is_retry = true;
            request = copy;
        }
    }
}

impl Retries {
    /// How long to wait before the next attempt, if there is to be one.
    fn wait(
        &self,
        rule: &Rule,
        tries: u32,
        result: &Result<Response>,
        context: Option<&Context>,
    ) -> Option<Duration> {
        let answer = result.as_ref().ok();
        let is_retried_by_callee =
            answer.is_some_and(|it| it.extensions().get::<RetriedByCallee>().is_some());
        if !is_retryable(rule, result) || is_retried_by_callee {
            return None;
        }
        let asked =
            answer.and_then(|answer| retry_after::read(answer.headers(), SystemTime::now()));
        let wait = rule.backoff.after(tries).max(asked.unwrap_or_default());
        let is_in_time = context.and_then(Context::own_time_left).is_none_or(|left| wait < left);
        // Last, so that only a retry that is made is paid for.
        let is_paid = || self.policy.budget.as_ref().is_none_or(Budget::withdraw);
        if wait <= rule.backoff.max && is_in_time && is_paid() { Some(wait) } else { None }
    }
}

fn is_retryable(rule: &Rule, result: &Result<Response>) -> bool {
    match result {
        Ok(answer) => rule.statuses.contains(&answer.status()),
        // `is_request` is any failure between connecting and the answer's headers.
        Err(error) => error.is_request() || error.is_timeout(),
    }
}

fn has_recovered(rule: &Rule, result: &Result<Response>) -> bool {
    let is_answered = result.as_ref().is_ok_and(|answer| !answer.status().is_server_error());
    is_answered && !is_retryable(rule, result)
}

/// Notes that retries have failed, unless they succeed. A drop covers a deadline that ends them midway.
struct FailedRetries<'a>(Option<&'a Retried>);

impl Drop for FailedRetries<'_> {
    fn drop(&mut self) {
        if let Some(guard) = self.0 {
            guard.note_failed_retries();
        }
    }
}
