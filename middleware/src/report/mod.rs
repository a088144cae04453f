//! All that is told to logs, spans and metrics, and the records that it is told from.

mod any_error;
mod call_record;
mod hooks;
pub(crate) mod lines;
pub(crate) mod log_span;
pub(crate) mod no_subscriber;
mod record;
mod recorded;
mod telemetry;
mod value;
pub(crate) mod warnings;

pub use any_error::AnyError;
pub(crate) use call_record::{CallOutcome, CallRecord, ShownPath};
pub(crate) use hooks::Hooks;
pub use hooks::{CallEnd, RequestEnd};
pub(crate) use log_span::{LogSpan, SpanSite, SpanValues};
pub(crate) use record::*;
pub(crate) use recorded::Recorded;
pub(crate) use telemetry::*;
pub use value::Value;
pub(crate) use warnings::Warnings;
