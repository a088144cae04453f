//! The wire rules, each written once. The four steps are the four `step` files.

pub(crate) mod call_tree;
pub(crate) mod deadline;
mod fields;
mod message;
pub(crate) mod number;
mod step1_read_request;
mod step2_write_call;
mod step3_read_answer;
mod step4_write_response;
pub(crate) mod text;
mod three;

pub(crate) use fields::Fields;
pub(crate) use message::{Call, Failure, Framework, Head, Target};
pub(crate) use step1_read_request::{
    Problems, read_clean_values, read_limits, read_values, remove_propagated,
};
pub(crate) use step2_write_call::{Sent, write_call, write_limits, write_values};
pub(crate) use step3_read_answer::read_answer;
pub(crate) use step4_write_response::{claim_response, write_response};
