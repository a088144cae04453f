//! What goes wrong between a caller and its callee.

use proptest::prelude::*;

use super::chance::{Focus, one_of};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Fault {
    Refused,
    StallBeforeHeaders,
    StallAfterHeaders,
    ResetBeforeHeaders,
    ResetAfterHeaders,
    Redirect,
    RedirectToThirdParty,
    Unavailable,
    /// It asks for a second's wait.
    Busy,
    /// A proxy's page, in place of the callee's answer.
    StrangersPage,
}

pub(super) const FAULTS: &[Fault] = &[
    Fault::Unavailable,
    Fault::Busy,
    Fault::Refused,
    Fault::StallBeforeHeaders,
    Fault::StallAfterHeaders,
    Fault::ResetBeforeHeaders,
    Fault::ResetAfterHeaders,
    Fault::Redirect,
    Fault::RedirectToThirdParty,
    Fault::StrangersPage,
];

pub(super) fn fault(focus: Focus) -> impl Strategy<Value = Option<Fault>> {
    let (chance, in_focus): (_, &[_]) = match focus {
        Focus::Retries => (0.8, &[Fault::Unavailable, Fault::Busy, Fault::Refused]),
        Focus::Strangers => (0.55, &[Fault::RedirectToThirdParty]),
        Focus::Caches | Focus::Replays => (0.1, &[]),
        _ => (0.4, &[]),
    };
    prop::option::weighted(chance, one_of(FAULTS, in_focus))
}

impl Fault {
    pub(crate) fn is_redirect(self) -> bool {
        matches!(self, Self::Redirect | Self::RedirectToThirdParty)
    }
}
