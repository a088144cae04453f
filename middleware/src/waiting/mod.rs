//! Waits that a deadline can end, for servers and clients alike.

pub(crate) mod alarm;
pub(crate) mod readiness;
