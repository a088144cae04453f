//! Exports each attribute of a span once.

use std::time::Duration;

use super::opentelemetry_sdk::{
    Resource,
    error::OTelSdkResult,
    trace::{SpanData, SpanExporter},
};

/// Wraps a span exporter, and keeps only the last value of an attribute that was set twice.
///
/// The SDK appends a new value and keeps the old one. So without this, the span of a request whose
/// session or logged field changes is exported with both.
/// Give it to the tracer provider in its place: `.with_batch_exporter(LastValues::new(exporter))`.
#[derive(Debug)]
pub struct LastValues<E>(E);

impl<E: SpanExporter> LastValues<E> {
    /// Wraps an exporter.
    pub fn new(exporter: E) -> Self {
        Self(exporter)
    }
}

impl<E: SpanExporter> SpanExporter for LastValues<E> {
    fn export(&self, mut batch: Vec<SpanData>) -> impl Future<Output = OTelSdkResult> + Send {
        for SpanData { attributes, .. } in &mut batch {
            for index in (0..attributes.len()).rev() {
                if attributes[index + 1..].iter().any(|later| later.key == attributes[index].key) {
                    attributes.remove(index);
                }
            }
        }
        self.0.export(batch)
    }

    fn shutdown_with_timeout(&self, timeout: Duration) -> OTelSdkResult {
        self.0.shutdown_with_timeout(timeout)
    }

    fn shutdown(&self) -> OTelSdkResult {
        self.0.shutdown()
    }

    fn force_flush(&self) -> OTelSdkResult {
        self.0.force_flush()
    }

    fn set_resource(&mut self, resource: &Resource) {
        self.0.set_resource(resource);
    }
}
