//! Waits that a deadline can end, for servers and clients alike.

mod alarm;
mod readiness;

pub(crate) use alarm::Alarm;
pub(crate) use readiness::{Gate, Waited};
