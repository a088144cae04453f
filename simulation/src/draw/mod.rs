//! What a system is made of. Each file draws one thing, as plain data.

pub(crate) mod calls;
mod chance;
pub(crate) mod clients;
pub(crate) mod faults;
pub(crate) mod fronts;
mod graph;
pub(crate) mod layers;
mod meaning;
pub(crate) mod options;
pub(crate) mod requests;
pub(crate) mod responses;
pub(crate) mod routes;
pub(crate) mod steps;
pub(crate) mod subscribers;

pub(crate) use chance::{FOCI, Millis};
pub(crate) use graph::{System, all_parts, system};
