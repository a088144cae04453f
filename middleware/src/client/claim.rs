//! What hopline's middlewares know of a reqwest call, of whichever version.

use std::{cell::Cell, ptr};

use http::{Extensions, HeaderMap};

use super::scoped::OnThread;
use crate::{Context, message::Handled, wire};

/// The context that was given to the call, or else the current one.
pub(super) fn context_of(extensions: &Extensions) -> Option<Context> {
    Context::given_or_current(extensions.get())
}

/// In the extensions of a failed answer that has been retried further down the chain.
#[derive(Clone)]
pub(super) struct RetriedByCallee;

thread_local! {
    static CLAIMED: Cell<Claim> = const { Cell::new(Claim::NONE) };
}

/// The call that one of hopline's middlewares has handed on, so that a second one leaves it alone.
///
/// It is on the thread while the rest of the stack is polled. In the call's extensions, a mark would
/// cost two allocations. It goes by addresses, which are only compared, and whose owners outlive it.
#[derive(Clone, Copy)]
pub(super) struct Claim {
    extensions: usize,
    context: usize,
}

impl OnThread for Claim {
    fn install(self) -> Self {
        CLAIMED.replace(self)
    }
}

impl Claim {
    const NONE: Self = Self { extensions: 0, context: 0 };

    pub(super) fn new(context: Option<&Context>, extensions: &Extensions) -> Self {
        // Without a context nothing is written, so a middleware that is given one still has to.
        let Some(context) = context else { return Self::NONE };
        Self { extensions: ptr::from_ref(extensions).addr(), context: context.address() }
    }

    /// Whether a middleware further out has the call. One in between may make calls of its own, and
    /// may hand on a copy of the extensions. Only the ids on the call tell those two apart.
    pub(super) fn is_taken(
        context: &Context,
        extensions: &Extensions,
        headers: &HeaderMap,
    ) -> bool {
        let (outer, own) = (CLAIMED.get(), Self::new(Some(context), extensions));
        outer.extensions == own.extensions
            || outer.context == own.context && wire::is_forwarded(context, headers)
            || extensions.get::<Handled>().is_some()
    }
}
