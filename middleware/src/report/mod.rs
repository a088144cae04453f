//! All that is told to logs, spans and metrics, and the records that it is told from.

pub(crate) mod lines;
pub(crate) mod log_span;
mod record;
mod telemetry;
pub(crate) mod warnings;

pub(crate) use log_span::{LogSpan, SpanSite, SpanValues};
pub(crate) use record::*;
pub(crate) use telemetry::*;
pub(crate) use warnings::Warnings;
