//! Values and header grammars, as pure functions with their tests beside them.

pub(crate) mod amzn;
pub(crate) mod cache_control;
mod call_id;
pub(crate) mod causes;
mod field_value;
pub(crate) mod forwarded;
pub(crate) mod grpc;
pub(crate) mod id;
pub(crate) mod json;
pub(crate) mod number;
pub(crate) mod path;
#[cfg(feature = "reqwest")]
pub(crate) mod retry_after;
pub(crate) mod server_timing;
pub(crate) mod text;
pub(crate) mod timeout;
mod word;

#[cfg(feature = "_opentelemetry")]
pub(crate) mod b3;
#[cfg(feature = "_opentelemetry")]
pub(crate) mod baggage;
#[cfg(feature = "_opentelemetry")]
pub(crate) mod trace_context;

pub(crate) use call_id::{CallId, VisitId};
pub(crate) use field_value::FieldValue;
pub(crate) use forwarded::Forwarded;
pub(crate) use grpc::{Code, Protocol};
pub(crate) use id::IdRules;
pub(crate) use path::Pattern;

/// The members of a comma-separated header over all of its lines, trimmed.
#[cfg(feature = "_opentelemetry")]
fn members<'a>(lines: &[&'a str]) -> impl Iterator<Item = &'a str> {
    lines.iter().flat_map(|line| line.split(',')).map(trim).filter(|member| !member.is_empty())
}

/// Removes HTTP's optional white space. `str::trim` would take more.
#[cfg(feature = "_opentelemetry")]
fn trim(text: &str) -> &str {
    text.trim_matches([' ', '\t'])
}
