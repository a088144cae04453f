//! Request and session ids.

use std::{fmt, sync::Arc};

use http::HeaderValue;
use uuid::{NoContext, Timestamp, Uuid};

use super::text;
use crate::error::Cause;

/// A request id or a session id: printable ASCII, cheap to clone.
///
/// It compares with text, and under the feature `serde` it serializes as text. A caller may have
/// chosen it, quotes and all, so escape it in SQL, HTML and shell commands.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Id(HeaderValue);

impl Id {
    /// The id as text.
    pub fn as_str(&self) -> &str {
        text::as_str(&self.0)
    }

    pub(crate) fn value(&self) -> &HeaderValue {
        &self.0
    }

    /// The same id with bytes of its own, which the application may keep.
    pub(crate) fn copy(&self) -> Self {
        Self(text::copy(&self.0))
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

macro_rules! compare_with {
    ($($text:ty),*) => {$(
        impl PartialEq<$text> for Id {
            fn eq(&self, text: &$text) -> bool {
                self.0.as_bytes() == text.as_bytes()
            }
        }

        impl PartialEq<Id> for $text {
            fn eq(&self, id: &Id) -> bool {
                id == self
            }
        }
    )*};
}

compare_with!(str, &str, String);

#[cfg(feature = "serde")]
impl serde::Serialize for Id {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.as_str())
    }
}

/// Whether two request ids name one request. With tracing on, Envoy keeps its sampling decision in
/// the version digit of an id that has the length of a UUID.
pub(crate) fn is_same_request(sent: &HeaderValue, answered: &HeaderValue) -> bool {
    const VERSION: usize = 14;
    let [sent, answered] = [sent, answered].map(|id| id.as_bytes().trim_ascii());
    let is_envoys_change = || {
        [sent.len(), answered.len()] == [36; 2]
            && [8, 13, 18, 23].iter().all(|&hyphen| sent[hyphen] == b'-')
            && b"49ab".contains(&answered[VERSION])
            && sent[..VERSION] == answered[..VERSION]
            && sent[VERSION + 1..] == answered[VERSION + 1..]
    };
    sent == answered || is_envoys_change()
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
    /// Takes an id from the wire, where an empty one is absent.
    pub(crate) fn read(&self, value: &HeaderValue) -> Result<Option<Id>, Cause> {
        if value.len() > self.max_len {
            return Err(Cause::TooLong(self.max_len));
        }
        if !text::is_present(value)? {
            return Ok(None);
        }
        match &self.check {
            Some(check) if !check(text::as_str(value)) => Err(Cause::FailedCheck),
            _ => Ok(Some(Id(value.clone()))),
        }
    }

    /// Takes an id from the application, where an empty one is a mistake.
    pub(crate) fn parse(&self, id: &str) -> Result<Id, Cause> {
        self.read(&text::to_value(id)?)?.ok_or(Cause::Empty)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_envoys_digits_may_differ() {
        let same = |answered| {
            let sent = HeaderValue::from_static("0193e1a2-7c4b-7d3e-9f10-5a6b7c8d9e0f");
            is_same_request(&sent, &HeaderValue::from_static(answered))
        };
        assert!(
            same("0193e1a2-7c4b-9d3e-9f10-5a6b7c8d9e0f")
                && same("0193e1a2-7c4b-7d3e-9f10-5a6b7c8d9e0f ")
        );
        assert!(
            !same("0193e1a2-7c4b-8d3e-9f10-5a6b7c8d9e0f")
                && !same("0193e1a2-7c4b-9d3e-9f10-5a6b7c8d9e0e")
        );
        assert!(!same("0193e1a2-7c4b-9"));
    }

    #[test]
    fn an_id_passes_the_length_and_the_check() {
        let rules = IdRules { max_len: 4, check: Some(Arc::new(|id| id.starts_with('r'))) };
        assert_eq!(rules.parse("r-12").unwrap().as_str(), "r-12");
        assert_eq!(rules.parse("r-123"), Err(Cause::TooLong(4)));
        assert_eq!(rules.parse("s"), Err(Cause::FailedCheck));
        assert_eq!(rules.parse(""), Err(Cause::Empty));
        assert_eq!(rules.read(&HeaderValue::from_static(" ")), Ok(None));
    }
}
