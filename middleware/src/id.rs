//! Request and session ids.

use std::{fmt, sync::Arc};

use http::HeaderValue;
use uuid::{NoContext, Timestamp, Uuid};

use crate::{error::Cause, wire::text};

/// A request id or a session id: printable ASCII, cheap to clone.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Id(HeaderValue);

impl Id {
    /// The id as text.
    pub fn as_str(&self) -> &str {
        text::as_str(&self.0)
    }

    /// The value has to have passed [`IdRules::check`].
    #[inline]
    pub(crate) fn checked(value: &HeaderValue) -> Self {
        Self(value.clone())
    }

    pub(crate) fn value(&self) -> &HeaderValue {
        &self.0
    }

    pub(crate) fn into_value(self) -> HeaderValue {
        self.0
    }

    pub(crate) fn uuid_v7() -> Option<Self> {
        // `Uuid::now_v7` takes a process-wide lock to order ids within a millisecond.
        let uuid = Uuid::new_v7(Timestamp::now(NoContext));
        let mut buffer = Uuid::encode_buffer();
        HeaderValue::from_str(uuid.hyphenated().encode_lower(&mut buffer)).ok().map(Self)
    }
}

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

impl fmt::Debug for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self.as_str(), f)
    }
}

impl AsRef<str> for Id {
    fn as_ref(&self) -> &str {
        self.as_str()
    }
}

pub(crate) type IdCheck = Arc<dyn Fn(&str) -> bool + Send + Sync>;

/// What this service takes as an id.
#[derive(Clone)]
pub(crate) struct IdRules {
    pub(crate) max_len: usize,
    pub(crate) check: Option<IdCheck>,
}

impl Default for IdRules {
    fn default() -> Self {
        Self { max_len: 1024, check: None }
    }
}

impl IdRules {
    /// Whether a value from the wire is an id. An empty one is absent, and no error.
    #[inline(always)]
    pub(crate) fn check(&self, value: &HeaderValue) -> Result<bool, Cause> {
        if value.len() > self.max_len {
            return Err(Cause::TooLong(self.max_len));
        }
        if !text::is_present(value)? {
            return Ok(false);
        }
        match &self.check {
            Some(check) if !check(text::as_str(value)) => Err(Cause::FailedCheck),
            _ => Ok(true),
        }
    }

    pub(crate) fn read(&self, value: &HeaderValue) -> Result<Option<Id>, Cause> {
        Ok(self.check(value)?.then(|| Id::checked(value)))
    }

    /// Takes an id from the application, where an empty one is a mistake.
    pub(crate) fn parse(&self, id: &str) -> Result<Id, Cause> {
        self.read(&text::to_value(id)?)?.ok_or(Cause::Empty)
    }
}
