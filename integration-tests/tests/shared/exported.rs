//! Captures exported spans. The module that includes this names the OpenTelemetry crates.

#![allow(dead_code, reason = "each test binary uses a part")]

use hopline_integration_tests::{Logs, Pairs, eventually};
use opentelemetry::trace::TracerProvider;
use opentelemetry_sdk::trace::{InMemorySpanExporter, SdkTracerProvider, SpanData};
use tracing::subscriber::DefaultGuard;
use tracing_subscriber::{EnvFilter, Layer, Registry, fmt, layer::Layered, prelude::*};

use super::{opentelemetry, opentelemetry_sdk, tracing_opentelemetry};

pub(crate) const TRACE: &str = "4bf92f3577b34da6a3ce929d0e0e4736";
pub(crate) const PARENT: &str = "00-4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7-01";

pub(crate) struct Exported {
    exporter: InMemorySpanExporter,
    pub(crate) logs: Logs,
    _guard: DefaultGuard,
}

impl Exported {
    /// The filter is as quiet as in production, where only the application's own spans pass it.
    pub(crate) fn start() -> Self {
        let filter = concat!("warn,", env!("CARGO_CRATE_NAME"), "=info");
        Self::with_lines(filter, |logs| fmt::layer().with_ansi(false).with_writer(logs))
    }

    pub(crate) fn with_lines<L>(filter: &str, lines: impl FnOnce(Logs) -> L) -> Self
    where
        L: Layer<Layered<EnvFilter, Registry>> + Send + Sync,
    {
        let exporter = InMemorySpanExporter::default();
        let tracer = SdkTracerProvider::builder()
            .with_simple_exporter(exporter.clone())
            .build()
            .tracer("test");
        let (logs, _guard) = Logs::with(|logs| {
            tracing_subscriber::registry()
                .with(EnvFilter::new(filter))
                .with(lines(logs))
                .with(tracing_opentelemetry::layer().with_tracer(tracer))
        });
        Self { exporter, logs, _guard }
    }

    /// The spans in the order of their start, once there are this many.
    pub(crate) async fn spans(&self, count: usize) -> Vec<SpanData> {
        eventually(|| self.exporter.get_finished_spans().unwrap().len() >= count).await;
        let mut spans = self.exporter.get_finished_spans().unwrap();
        assert_eq!(spans.len(), count);
        spans.sort_by_key(|span| span.start_time);
        spans
    }
}

#[track_caller]
pub(crate) fn assert_attributes(span: &SpanData, expected: Pairs<'_>) {
    for (key, value) in expected {
        let found: Vec<_> = span
            .attributes
            .iter()
            .filter(|it| it.key.as_str() == *key)
            .map(|it| it.value.to_string())
            .collect();
        assert_eq!(found.join("|"), *value, "{key} of {}", span.name);
    }
}
