//! The `retry` table.

use serde::Deserialize;

use super::{duration::ConfigDuration, list::List};
use crate::Retry;

/// A client's table or one of its overrides. Each key is the [`Retry`] method of that name.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct RetryConfig {
    max_attempts: Option<u32>,
    min_backoff: Option<ConfigDuration>,
    max_backoff: Option<ConfigDuration>,
    jitter: Option<bool>,
    statuses: Option<List<u16>>,
    methods: Option<List<String>>,
    unsent: Option<bool>,
    budget_percent: Option<u32>,
    budget_min_per_second: Option<u32>,
    path: Option<String>,
    overrides: Option<Vec<RetryConfig>>,
}

impl RetryConfig {
    pub(super) fn into_settings(self) -> Retry {
        Retry {
            max_attempts: self.max_attempts,
            min_backoff: self.min_backoff.map(|wait| wait.0),
            max_backoff: self.max_backoff.map(|wait| wait.0),
            jitter: self.jitter,
            statuses: self.statuses.map(|list| list.0),
            methods: self.methods.map(|list| list.0),
            unsent: self.unsent,
            budget_percent: self.budget_percent,
            budget_min_per_second: self.budget_min_per_second,
            path: self.path,
            overrides: self
                .overrides
                .map(|list| list.into_iter().map(Self::into_settings).collect()),
        }
    }
}
