//! What the provided client knows of a call's attempts so far.

use http::Extensions;

use crate::message::Handled;

#[derive(Clone, Default)]
pub(super) struct Attempts {
    pub(super) count: u32,
    /// One of them has failed.
    pub(super) is_retry: bool,
    /// One of them got as far as a connection.
    pub(super) may_be_sent: bool,
}

/// Keeps a call's attempts in its extensions until it ends, for middleware that repeats it.
///
/// It marks the call too, so that hopline's middleware among the user's leaves it to this client.
pub(super) struct SharedAttempts<'a>(pub(super) &'a mut Extensions);

impl<'a> SharedAttempts<'a> {
    pub(super) fn new(extensions: &'a mut Extensions) -> Self {
        extensions.insert(Attempts::default());
        extensions.insert(Handled);
        Self(extensions)
    }
}

impl Drop for SharedAttempts<'_> {
    fn drop(&mut self) {
        self.0.remove::<Attempts>();
        self.0.remove::<Handled>();
    }
}
