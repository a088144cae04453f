//! Requests, calls and refusals, as plain data.

// Only a tracer reads every part.
#![cfg_attr(not(feature = "opentelemetry-0-33"), allow(dead_code))]

mod call;
mod refusal;
mod request;

pub(crate) use call::{Call, Handled, Target};
pub(crate) use refusal::Renderer;
pub use refusal::{Refusal, RefusalFormat};
pub(crate) use request::{Head, Route, may_have_body};
