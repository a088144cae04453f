//! Stands in for an OTLP exporter, so that the service runs with no collector.

use opentelemetry_sdk::{
    error::OTelSdkResult,
    trace::{SpanData, SpanExporter},
};

/// Prints each span's trace, id, parent, kind and name.
#[derive(Debug)]
pub struct ToStderr;

impl SpanExporter for ToStderr {
    async fn export(&self, batch: Vec<SpanData>) -> OTelSdkResult {
        for SpanData { span_context: ids, parent_span_id, span_kind, name, .. } in batch {
            let (trace_id, span_id) = (ids.trace_id(), ids.span_id());
            eprintln!("{trace_id}\t{span_id}\t{parent_span_id}\t{span_kind:?}\t{name}");
        }
        Ok(())
    }
}
