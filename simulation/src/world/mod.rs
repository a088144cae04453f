//! What a system runs in: the network, the clock and the exporters, and the journal of all that
//! comes out.

mod cache;
pub(crate) mod capture;
pub(crate) mod clock;
mod connection;
pub(crate) mod delivery;
mod faults;
pub(crate) mod headers;
pub(crate) mod journal;
pub(crate) mod marks;
pub(crate) mod network;
pub(crate) mod reqwest_network;
mod socket;
mod state;
pub(crate) mod tap;
pub(crate) mod telemetry;
mod transcript;

pub(crate) use state::{Stack, World};
