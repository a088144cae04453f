//! Logs, and traces and metrics over OTLP where an endpoint is set.

use std::time::Duration;

use hopline::{
    OptionsBuilder, logs,
    opentelemetry_0_33::{self, LastValues},
};
use hopline_examples::Result;
use opentelemetry::trace::TracerProvider;
use opentelemetry_otlp::{MetricExporter, SpanExporter};
use opentelemetry_sdk::{Resource, metrics::SdkMeterProvider, trace::SdkTracerProvider};
use tracing_subscriber::fmt;

/// Twice this, and the 2 seconds for the last lines, is short of the 10 seconds that Docker waits
/// after SIGTERM.
const FLUSH_TIMEOUT: Duration = Duration::from_secs(3);

#[derive(Debug, Clone, Copy, Default, serde::Deserialize)]
#[serde(try_from = "String")]
pub(crate) enum LogFormat {
    #[default]
    Text,
    Json,
}

impl TryFrom<String> for LogFormat {
    type Error = String;

    fn try_from(word: String) -> std::result::Result<Self, String> {
        match word.trim().to_ascii_lowercase().as_str() {
            "text" => Ok(Self::Text),
            "json" => Ok(Self::Json),
            _ => Err(format!("{word:?} is not `text` or `json`")),
        }
    }
}

fn is_set(variable: &str) -> bool {
    std::env::var_os(variable).is_some_and(|value| !value.is_empty())
}

/// The subscriber and the exporters. Dropping it sends the last spans, metrics and lines.
pub(crate) struct Telemetry {
    providers: Option<(SdkTracerProvider, SdkMeterProvider)>,
    /// Dropped after `drop` has run, so its warnings are written too.
    _logs: logs::Guard,
}

impl Telemetry {
    pub(crate) fn start(service: &str, default_filter: &str, format: LogFormat) -> Result<Self> {
        let providers =
            is_set("OTEL_EXPORTER_OTLP_ENDPOINT").then(|| providers(service)).transpose()?;
        let traces = providers.as_ref().map(|(traces, metrics)| {
            opentelemetry::global::set_meter_provider(metrics.clone());
            tracing_opentelemetry::layer().with_tracer(traces.tracer("hopline"))
        });
        let is_text = matches!(format, LogFormat::Text);
        let logs = logs::setup(service).filter(default_filter).text(is_text).with(traces).init()?;
        Ok(Self { providers, _logs: logs })
    }
}

/// For a check of a file, whose standard output is what was read.
pub(crate) fn show_warnings() {
    let lines = fmt().with_max_level(tracing::Level::WARN).without_time().with_ansi(false);
    lines.with_writer(std::io::stderr).init();
}

/// Metrics are recorded only if [`Telemetry`] was started before this.
pub(crate) fn turn_on(options: OptionsBuilder) -> OptionsBuilder {
    if !is_set("OTEL_EXPORTER_OTLP_ENDPOINT") {
        return options;
    }
    let options = options.opentelemetry_0_33(opentelemetry_0_33::Telemetry::new());
    options.opentelemetry_0_33_metrics(&opentelemetry::global::meter("hopline"))
}

impl Drop for Telemetry {
    fn drop(&mut self) {
        let Some((traces, metrics)) = &self.providers else { return };
        if let Err(error) = traces.shutdown_with_timeout(FLUSH_TIMEOUT) {
            tracing::warn!(%error, "the last spans were not exported");
        }
        if let Err(error) = metrics.shutdown_with_timeout(FLUSH_TIMEOUT) {
            tracing::warn!(%error, "the last metrics were not exported");
        }
    }
}

/// The SDK reads the endpoint, `OTEL_METRIC_EXPORT_INTERVAL` and the other standard variables.
fn providers(service: &str) -> Result<(SdkTracerProvider, SdkMeterProvider)> {
    let mut resource = Resource::builder();
    if !is_set("OTEL_SERVICE_NAME") {
        resource = resource.with_service_name(service.to_owned());
    }
    let resource = resource.build();
    let traces = SdkTracerProvider::builder()
        .with_resource(resource.clone())
        .with_batch_exporter(LastValues::new(SpanExporter::builder().with_http().build()?));
    let mut metrics = SdkMeterProvider::builder().with_resource(resource);
    // Jaeger, for one, takes no metrics.
    if std::env::var("OTEL_METRICS_EXPORTER").as_deref() != Ok("none") {
        metrics = metrics.with_periodic_exporter(MetricExporter::builder().with_http().build()?);
    }
    Ok((traces.build(), metrics.build()))
}
