//! The count of a reqwest call's attempts. It is in the call's extensions, since middleware that
//! repeats a call shares nothing else with them.

// Only the provided client retries.
#![cfg_attr(not(feature = "reqwest"), allow(dead_code))]

use http::Extensions;

use crate::grammar::CallId;

#[derive(Clone, Copy, Default)]
pub(super) struct Attempts {
    /// The provided client knows where a call starts and ends. Under any other, the application's
    /// next call may have the same extensions, so this is a hash of the method and the URL.
    call: Option<u64>,
    pub(super) count: u32,
    /// In a story, that of the last one.
    pub(super) last_id: Option<CallId>,
    /// One of them has failed.
    pub(super) is_retry: bool,
    /// One of them got as far as a connection.
    pub(super) may_be_sent: bool,
}

impl Attempts {
    /// Counts an attempt, and returns the earlier ones. It does so beforehand, since a middleware
    /// further out may drop this attempt and make another.
    pub(super) fn add_one(call: Option<u64>, extensions: &mut Extensions) -> Self {
        let earlier = extensions.get().copied().filter(|earlier: &Self| earlier.call == call);
        // A provided client that can repeat a call has put its count there already.
        if earlier.is_none() && call.is_none() {
            return Self::default();
        }
        let earlier = earlier.unwrap_or_default();
        let count = earlier.count.saturating_add(1);
        *extensions.get_or_insert_default() =
            Self { call, count, last_id: None, may_be_sent: true, ..earlier };
        earlier
    }

    /// Notes the id of the attempt that was just counted, for the line of the next.
    pub(super) fn note_id(id: Option<CallId>, extensions: &mut Extensions) {
        if id.is_some()
            && let Some(attempts) = extensions.get_mut::<Self>()
        {
            attempts.last_id = id;
        }
    }
}
