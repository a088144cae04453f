//! What hopline keeps in the extensions of a reqwest call, of whichever version.

use http::Extensions;

use crate::{Context, message::Handled};

/// The context that was given to the call, or else the current one.
pub(super) fn context_of(extensions: &Extensions) -> Option<Context> {
    Context::given_or_current(extensions.get())
}

/// In the extensions of a failed answer that has been retried further down the chain.
#[derive(Clone)]
pub(super) struct RetriedByCallee;

/// Marks a call as handled, for as long as one middleware is at work on it.
///
/// The application may use the same extensions for its next call, so the mark goes with a drop.
pub(super) struct Claim<'a> {
    pub(super) extensions: &'a mut Extensions,
    /// No middleware further out had marked the call.
    pub(super) is_first: bool,
}

impl<'a> Claim<'a> {
    pub(super) fn new(extensions: &'a mut Extensions) -> Self {
        let is_first = extensions.insert(Handled).is_none();
        Self { extensions, is_first }
    }
}

impl Drop for Claim<'_> {
    fn drop(&mut self) {
        if self.is_first {
            self.extensions.remove::<Handled>();
        }
    }
}
