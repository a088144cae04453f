//! Requests, calls and refusals, as plain data.

// Only a tracer reads every part.
#![cfg_attr(not(feature = "_opentelemetry"), allow(dead_code))]

mod call;
mod refusal;
mod request;

pub(crate) use call::{Call, Handled, Target};
pub(crate) use refusal::Renderer;
pub use refusal::{Refusal, RefusalFormat};
pub(crate) use request::{Head, Route, Site, may_have_body};
