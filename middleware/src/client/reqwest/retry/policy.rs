//! A client's retry settings, checked: which calls are retried, and after how long.

use std::time::Duration;

use http::{Method, StatusCode};

use super::{Retry, budget::Budget};
use crate::{BuildError, grammar::Pattern};

const IDEMPOTENT: [Method; 6] =
    [Method::GET, Method::HEAD, Method::OPTIONS, Method::TRACE, Method::PUT, Method::DELETE];

pub(crate) struct Policy {
    /// The overrides in their order, and then the client's own rule.
    pub(super) rules: Vec<Rule>,
    pub(super) budget: Option<Budget>,
}

pub(super) struct Rule {
    pub(super) methods: Vec<Method>,
    pub(super) path: Option<Pattern>,
    pub(super) statuses: Vec<StatusCode>,
    pub(super) max_attempts: u32,
    pub(super) backoff: Backoff,
    pub(super) retries_unsent: bool,
    /// An override that names its methods says nothing of any other.
    pub(super) names_methods: bool,
}

pub(super) struct Backoff {
    min: Duration,
    pub(super) max: Duration,
    has_jitter: bool,
}

impl Policy {
    pub(crate) fn new(retry: &Retry) -> Result<Self, BuildError> {
        Self::check(retry).map_err(|error| error.under("retry"))
    }

    fn check(retry: &Retry) -> Result<Self, BuildError> {
        if retry.path.is_some() {
            return Err(BuildError::new("path", "belongs in an entry of `overrides`"));
        }
        let own = Rule::new(retry)?;
        let mut rules = Vec::new();
        for (index, entry) in retry.overrides.iter().flatten().enumerate() {
            let rule = if entry.overrides.is_some() {
                Err(BuildError::new("overrides", "cannot be nested"))
            } else if entry.budget_percent.or(entry.budget_min_per_second).is_some() {
                Err(BuildError::new("budget-percent", "a budget is for the whole client"))
            } else {
                let names_methods = entry.methods.is_some();
                Rule::new(&entry.clone().inherit(retry)).map(|rule| Rule { names_methods, ..rule })
            };
            rules.push(rule.map_err(|error| error.under(&format!("overrides[{index}]")))?);
        }
        rules.push(own);
        Ok(Self { rules, budget: budget(retry)? })
    }

    /// The first rule for a method and a path, or else the one that retries the call while it is
    /// unsent. `None` is a path outside the base URL.
    pub(super) fn find(&self, method: &Method, path: Option<&str>) -> Option<&Rule> {
        let matches = |pattern: &Pattern| path.is_some_and(|path| pattern.matches(path));
        let for_path = || self.rules.iter().filter(|rule| rule.path.as_ref().is_none_or(matches));
        let for_method = for_path().find(|rule| rule.methods.contains(method));
        for_method.or_else(|| {
            for_path().find(|rule| !rule.names_methods).filter(|rule| rule.retries_unsent)
        })
    }
}

fn budget(retry: &Retry) -> Result<Option<Budget>, BuildError> {
    const MIN_KEY: &str = "budget-min-per-second";
    match (retry.budget_percent, retry.budget_min_per_second) {
        (None, None) => Ok(None),
        (None, Some(_)) => Err(BuildError::new(MIN_KEY, "needs `budget-percent`")),
        (_, Some(1_000_001..)) => Err(BuildError::new(MIN_KEY, "must be at most 1000000")),
        (Some(percent @ 1..=100), min_per_second) => {
            Ok(Some(Budget::new(100_u32.div_ceil(percent), min_per_second.unwrap_or(10))))
        }
        (Some(_), _) => Err(BuildError::new("budget-percent", "must be from 1 to 100")),
    }
}

impl Rule {
    fn new(retry: &Retry) -> Result<Self, BuildError> {
        let path = retry.path.as_deref().map(Pattern::parse).transpose();
        let methods =
            retry.methods.as_ref().map(|names| names.iter().map(|name| method(name)).collect());
        let statuses = retry.statuses.as_deref().unwrap_or(&[502, 503, 504]);
        if retry.max_attempts == Some(0) {
            return Err(BuildError::new(
                "max-attempts",
                "counts the first one, so must be 1 or more",
            ));
        }
        Ok(Self {
            path: path.map_err(|cause| BuildError::new("path", cause))?,
            methods: methods.unwrap_or_else(|| Ok(IDEMPOTENT.to_vec()))?,
            statuses: statuses.iter().map(status).collect::<Result<_, _>>()?,
            max_attempts: retry.max_attempts.unwrap_or(3),
            backoff: Backoff::new(retry)?,
            retries_unsent: retry.unsent.unwrap_or(false),
            names_methods: false,
        })
    }
}

fn method(name: &str) -> Result<Method, BuildError> {
    name.to_ascii_uppercase()
        .parse()
        .map_err(|_| BuildError::new("methods", format_args!("{name:?} is not an HTTP method")))
}

fn status(&code: &u16) -> Result<StatusCode, BuildError> {
    match StatusCode::from_u16(code) {
        Ok(StatusCode::LOOP_DETECTED) => {
            Err(BuildError::new("statuses", "508 ends a call loop and is never retried"))
        }
        Ok(status) if (400..600).contains(&code) => Ok(status),
        _ => Err(BuildError::new(
            "statuses",
            format_args!("{code} is not an error status, 400 to 599"),
        )),
    }
}

impl Backoff {
    fn new(retry: &Retry) -> Result<Self, BuildError> {
        // A default gives way to the other bound, where only that one is set.
        let default_min =
            Duration::from_millis(100).min(retry.max_backoff.unwrap_or(Duration::MAX));
        let min = retry.min_backoff.unwrap_or(default_min);
        let max = retry.max_backoff.unwrap_or(Duration::from_secs(2).max(min));
        if min > max {
            return Err(BuildError::new("min-backoff", "is longer than `max-backoff`"));
        }
        Ok(Self { min, max, has_jitter: retry.jitter.unwrap_or(true) })
    }

    /// The wait after this many attempts.
    pub(super) fn after(&self, attempts: u32) -> Duration {
        let full = self.min.saturating_mul(2_u32.saturating_pow(attempts - 1)).min(self.max);
        if !self.has_jitter {
            return full;
        }
        let least = self.min / 2;
        least + (full - least) / 1024 * fastrand::u32(..=1024)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn waits_double_up_to_the_longest() {
        let waits = |retry| {
            let backoff = Backoff::new(&retry).unwrap();
            [1, 2, 3, 6, u32::MAX].map(|attempts| backoff.after(attempts).as_millis())
        };
        let full = waits(Retry::new().jitter(false));
        assert_eq!(full, [100, 200, 400, 2000, 2000]);
        let random: Vec<_> = (0..50).map(|_| waits(Retry::new())).collect();
        assert!(
            random
                .iter()
                .all(|waits| waits.iter().zip(full).all(|(wait, full)| (50..=full).contains(wait)))
        );
        assert!(random.iter().any(|waits| *waits != random[0]));
        assert!(waits(Retry::new().min_backoff(Duration::MAX))[4] > 0);
    }

    #[test]
    fn a_quiet_budget_allows_a_burst_of_ten_seconds_minimum() {
        let budget = budget(&Retry::new().budget_percent(20)).unwrap().unwrap();
        (0..200).for_each(|_| budget.deposit());
        assert_eq!((0..400).filter(|_| budget.withdraw()).count(), 140);
    }

    #[test]
    fn a_budget_never_exceeds_its_share() {
        for percent in 1..=100 {
            let retry = Retry::new().budget_percent(percent).budget_min_per_second(0);
            let budget = budget(&retry).unwrap().unwrap();
            (0..1000).for_each(|_| budget.deposit());
            let retries = (0..2000).filter(|_| budget.withdraw()).count() as u32;
            assert_eq!(retries, 1000 / 100_u32.div_ceil(percent), "{percent}");
        }
    }
}
