//! All that is told to logs, spans and metrics, and the records that it is told from.

pub(crate) mod lines;
pub(crate) mod log_span;
pub(crate) mod record;
pub(crate) mod telemetry;
pub(crate) mod warnings;
