//! A client's default headers, which give way to what step 2 writes.
//!
//! reqwest adds its own beneath all middleware, where they only fill gaps. The provided client has
//! to add them above, for the user's middleware and for redirects. So they step aside for step 2.

use std::ptr;

use http::{HeaderMap, HeaderName, HeaderValue};

use super::Sent;
use crate::options::Settings;

/// The defaults that were taken off a call.
pub(crate) struct SetAside<'a> {
    defaults: &'a HeaderMap,
    names: Vec<&'a HeaderName>,
}

impl<'a> SetAside<'a> {
    /// A value is a default if it has the very bytes of one, which an equal one set by hand has not.
    pub(crate) fn take(defaults: &'a HeaderMap, headers: &mut HeaderMap) -> Self {
        let bytes = |value: &HeaderValue| ptr::from_ref(value.as_bytes());
        let is_default = |name: &&HeaderName| {
            let on_call = headers.get_all(*name).iter().map(bytes);
            on_call.eq(defaults.get_all(*name).iter().map(bytes))
        };
        let names: Vec<_> = defaults.keys().filter(is_default).collect();
        for name in &names {
            headers.remove(*name);
        }
        Self { defaults, names }
    }

    /// Puts back those that nothing has replaced. They count as sent, so that an echo is no news.
    pub(crate) fn put_back(self, settings: &Settings, sent: &mut Sent, headers: &mut HeaderMap) {
        for name in self.names {
            if headers.contains_key(name) {
                continue;
            }
            for value in self.defaults.get_all(name) {
                let _ = headers.try_append(name, value.clone());
                sent.note(settings, name, value);
            }
        }
    }
}
