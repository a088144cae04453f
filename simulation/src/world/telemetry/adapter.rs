//! One version of OpenTelemetry, with exporters that write to the journal.

use std::{
    fmt,
    sync::{
        Arc, Weak,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use super::appender::layer::OpenTelemetryTracingBridge;
use super::opentelemetry::{
    Context, InstrumentationScope, KeyValue, SpanId, TraceId,
    baggage::BaggageExt,
    context::FutureExt,
    logs::AnyValue,
    metrics::{Histogram, HistogramBuilder, InstrumentProvider, Meter, SyncInstrument},
    trace::TracerProvider,
};
use super::sdk::{
    Resource,
    error::OTelSdkResult,
    logs::{LogProcessor, SdkLogRecord, SdkLoggerProvider},
    trace::{IdGenerator, SdkTracerProvider, Span, SpanData, SpanProcessor},
};
use futures_util::future::BoxFuture;
use hopline::OptionsBuilder;
use tracing_subscriber::Layer;

use super::{
    METRICS, TRACES, VERSION,
    hopline_adapter::{B3Propagator, LogIds, Telemetry},
    tracing_opentelemetry,
};
use crate::{
    draw::{System, options::Setting},
    world::{capture::AnyLayer, journal::Report, state::World},
};

pub(crate) fn layers(world: &Arc<World>) -> [AnyLayer; 2] {
    let exporter = || Exporter { world: Arc::downgrade(world), labels: Report::default() };
    let resource = Resource::builder_empty().build();
    let traces = SdkTracerProvider::builder().with_resource(resource.clone());
    let traces = traces.with_id_generator(Counting::default()).with_span_processor(exporter());
    let logs = SdkLoggerProvider::builder().with_resource(resource);
    let logs = logs.with_log_processor(LogIds::new()).with_log_processor(exporter());
    let spans = tracing_opentelemetry::layer().with_tracer(traces.build().tracer("simulation"));
    let spans = spans.with_tracked_inactivity(false).with_location(false).with_threads(false);
    [spans.boxed(), OpenTelemetryTracingBridge::new(&logs.build()).boxed()]
}

pub(crate) fn turn_on_traces(
    builder: OptionsBuilder,
    system: &System,
    service: usize,
) -> OptionsBuilder {
    let has = |setting| system.has(service, setting);
    let mut telemetry = Telemetry::new().trace_id_as_request_id(has(Setting::TraceIdAsRequestId));
    if has(Setting::TracesExclude) {
        telemetry = telemetry.exclude_path("/api");
    }
    if has(Setting::B3) {
        telemetry = telemetry.add_propagator(B3Propagator::multi());
    }
    TRACES(builder, telemetry)
}

pub(crate) fn turn_on_metrics(
    builder: OptionsBuilder,
    world: &Arc<World>,
    service: usize,
) -> OptionsBuilder {
    let mut labels = Report::default();
    labels.set("service", service);
    let exporter = Exporter { world: Arc::downgrade(world), labels };
    METRICS(builder, &Meter::new(Arc::new(exporter)))
}

pub(crate) fn with_baggage<T: 'static>(
    plan: String,
    work: BoxFuture<'static, T>,
) -> BoxFuture<'static, T> {
    Box::pin(work.with_context(Context::current_with_baggage([KeyValue::new("plan", plan)])))
}

/// So that twins have the same ids.
#[derive(Debug, Default)]
struct Counting(AtomicU64);

impl IdGenerator for Counting {
    fn new_trace_id(&self) -> TraceId {
        u128::from(self.0.fetch_add(1, Relaxed) + 1).into()
    }

    fn new_span_id(&self) -> SpanId {
        (self.0.fetch_add(1, Relaxed) + 1).into()
    }
}

struct Exporter {
    world: Weak<World>,
    labels: Report,
}

impl fmt::Debug for Exporter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Exporter")
    }
}

impl Exporter {
    fn report(&self, attributes: &[KeyValue]) -> Report {
        let mut report = self.labels.clone();
        attributes.iter().for_each(|attribute| report.set(&attribute.key, &attribute.value));
        report
    }

    fn world(&self) -> Arc<World> {
        self.world.upgrade().expect("nothing is exported after its run")
    }
}

impl SpanProcessor for Exporter {
    fn on_start(&self, _: &mut Span, _: &Context) {}

    fn on_end(&self, span: SpanData) {
        let mut report = self.report(&span.attributes);
        // A recorded value may have this name.
        if let Some(value) = report.0.remove("status") {
            report.set("field.status", value);
        }
        report.set("name", &span.name);
        report.set("version", VERSION);
        report.set("kind", format_args!("{:?}", span.span_kind));
        report.set("status", format_args!("{:?}", span.status));
        report.set("trace_id", span.span_context.trace_id());
        report.set("span_id", span.span_context.span_id());
        report.set("parent", span.parent_span_id);
        // tower's buffer has events for each poll, and the number of polls is no result.
        let events = (span.events.iter().map(|event| self.report(&event.attributes)))
            .filter(|event| event.get("target") != Some("tower::buffer::worker"));
        report.set("events", format_args!("{:?}", events.collect::<Vec<_>>()));
        self.world().journal().spans.push(report);
    }

    fn force_flush(&self) -> OTelSdkResult {
        Ok(())
    }

    fn shutdown_with_timeout(&self, _: Duration) -> OTelSdkResult {
        Ok(())
    }
}

impl LogProcessor for Exporter {
    fn emit(&self, record: &mut SdkLogRecord, _: &InstrumentationScope) {
        let mut report = Report::default();
        report.set("target", record.target().unwrap());
        for (key, value) in record.attributes_iter() {
            match value {
                AnyValue::String(text) => report.set(key, text),
                AnyValue::Int(number) => report.set(key, number),
                other => report.set(key, format_args!("{other:?}")),
            }
        }
        if let Some(trace) = record.trace_context() {
            report.set("trace_id", trace.trace_id);
            report.set("span_id", trace.span_id);
        }
        self.world().journal().log_records.push(report);
    }

    fn force_flush(&self) -> OTelSdkResult {
        Ok(())
    }

    fn shutdown_with_timeout(&self, _: Duration) -> OTelSdkResult {
        Ok(())
    }
}

/// The SDK would sum the measurements up, and the checks need each.
impl InstrumentProvider for Exporter {
    fn f64_histogram(&self, builder: HistogramBuilder<'_, Histogram<f64>>) -> Histogram<f64> {
        let mut labels = self.labels.clone();
        labels.set("name", builder.name);
        Histogram::new(Arc::new(Self { world: self.world.clone(), labels }))
    }
}

impl SyncInstrument<f64> for Exporter {
    fn measure(&self, seconds: f64, attributes: &[KeyValue]) {
        let mut report = self.report(attributes);
        report.set("millis", (seconds * 1e3).round());
        self.world().journal().measurements.push(report);
    }
}
