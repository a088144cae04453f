//! The wire rules, each written once. The four steps are the four `step` files.
//!
//! Headers are written with `try_insert` and `try_append`: a map that is full takes no more,
//! where `insert` would panic.

mod default_headers;
mod map;
mod remove;
mod step1_read_request;
mod step2_write_call;
mod step3_read_answer;
mod step4_write_response;

pub(crate) use default_headers::SetAside;
pub(crate) use remove::remove_propagated;
pub(crate) use step1_read_request::{
    Findings, HeaderReader, Sender, chosen_request_id, fallback_request_id, read_chain, read_values,
};
#[cfg(feature = "_middleware")]
pub(crate) use step2_write_call::is_forwarded;
pub(crate) use step2_write_call::{
    Sent, withhold_all, withhold_not_outbound, write_call, write_values,
};
pub(crate) use step3_read_answer::read_answer;
pub(crate) use step4_write_response::{Audience, claim_response, clean_trailers, write_response};
