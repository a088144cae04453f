//! What the tests of several guarantees share.

#[path = "../../shared/grpc.rs"]
pub(crate) mod grpc;

use std::{
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use hopline::{Context, OptionsBuilder, opentelemetry_0_33::Telemetry};
use hopline_integration_tests::*;
use opentelemetry::trace::TracerProvider;
use opentelemetry_appender_tracing::layer::OpenTelemetryTracingBridge;
use opentelemetry_sdk::{
    logs::{InMemoryLogExporter, SdkLoggerProvider},
    trace::{InMemorySpanExporter, SdkTracerProvider, SpanData},
};
use tracing::{Metadata, subscriber::DefaultGuard};
use tracing_subscriber::{
    filter::{LevelFilter, filter_fn},
    prelude::*,
};

pub(crate) const ACCESS: &str = "request ended";
pub(crate) const CALL: &str = "call ended";
pub(crate) const TRACE: &str = "4bf92f3577b34da6a3ce929d0e0e4736";
pub(crate) const PARENT: &str = "00-4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7-01";

/// A deadline that a test waits out, and that leaves a busy machine time to get going.
pub(crate) const SHORT: Duration = Duration::from_secs(1);

/// Options with both lines and with spans.
pub(crate) fn reporting() -> OptionsBuilder {
    options().access_log(true).call_log(true).opentelemetry_0_33(Telemetry::new())
}

pub(crate) fn job(options: OptionsBuilder) -> Context {
    Context::with_options(&options.build().unwrap())
}

/// Fails the test where work would wait for good.
pub(crate) async fn ends<T>(work: impl Future<Output = T>) -> T {
    tokio::time::timeout(PATIENCE, work).await.expect("the work never ended")
}

/// JSON lines, and the spans and log records that OpenTelemetry exports.
pub(crate) struct Exported {
    pub(crate) logs: Logs,
    spans: InMemorySpanExporter,
    records: InMemoryLogExporter,
    _guard: DefaultGuard,
}

impl Exported {
    pub(crate) fn start() -> Self {
        Self::with_traces_of(|_| true)
    }

    /// The filter is for tracing-opentelemetry's layer alone.
    pub(crate) fn with_traces_of(filter: fn(&Metadata<'_>) -> bool) -> Self {
        let (spans, records) = (InMemorySpanExporter::default(), InMemoryLogExporter::default());
        let tracer = SdkTracerProvider::builder().with_simple_exporter(spans.clone()).build();
        let logger = SdkLoggerProvider::builder().with_simple_exporter(records.clone()).build();
        let traces = tracing_opentelemetry::layer().with_tracer(tracer.tracer("test"));
        let (logs, _guard) = Logs::with(|logs| {
            tracing_subscriber::registry()
                .with(LevelFilter::INFO)
                .with(hopline::logs::json().with_writer(logs))
                .with(traces.with_error_events_to_status(false).with_filter(filter_fn(filter)))
                .with(OpenTelemetryTracingBridge::new(&logger))
        });
        Self { logs, spans, records, _guard }
    }

    /// The spans in the order of their start, once there are this many.
    pub(crate) async fn spans(&self, count: usize) -> Vec<SpanData> {
        eventually(|| self.spans.get_finished_spans().unwrap().len() >= count).await;
        let mut spans = self.spans.get_finished_spans().unwrap();
        assert_eq!(spans.len(), count, "{spans:#?}");
        spans.sort_by_key(|span| span.start_time);
        spans
    }

    /// The trace id and the span id of each record with this message, and whether it is sampled.
    pub(crate) fn places_of(&self, message: &str) -> Vec<(String, String, bool)> {
        let (records, message) = (self.records.get_emitted_logs().unwrap(), message.to_owned());
        let message = message.into();
        let found = records.iter().filter(|it| it.record.body() == Some(&message));
        found
            .map(|it| it.record.trace_context().expect("the record has no trace"))
            .map(|it| {
                let is_sampled = it.trace_flags.is_some_and(|flags| flags.is_sampled());
                (it.trace_id.to_string(), it.span_id.to_string(), is_sampled)
            })
            .collect()
    }
}

/// An HTTP/2 server that resets each stream, and the number of streams that it has seen.
pub(crate) async fn resetting(reason: h2::Reason) -> (String, Arc<AtomicUsize>) {
    let ((listener, url), streams) = (bind().await, Arc::new(AtomicUsize::new(0)));
    let seen = streams.clone();
    tokio::spawn(async move {
        while let Ok((socket, _)) = listener.accept().await {
            let seen = seen.clone();
            tokio::spawn(async move {
                let mut connection = h2::server::handshake(socket).await.unwrap();
                while let Some(Ok((_request, mut respond))) = connection.accept().await {
                    seen.fetch_add(1, Relaxed);
                    respond.send_reset(reason);
                }
            });
        }
    });
    (url, streams)
}
