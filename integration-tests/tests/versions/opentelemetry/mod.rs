//! The tests of the OpenTelemetry adapter. Each version's module gives them its crates.

mod baggage;
#[path = "../../shared/exported.rs"]
mod exported;
mod grpc_reports;
mod log_ids;
mod metrics;
mod propagators;
mod span_endings;
mod spans;

use adapter::Telemetry;
use hopline::OptionsBuilder;
use hopline_integration_tests::options;
use opentelemetry::metrics::Meter;

use super::{
    LAYER_VERSION, WITH_METRICS, WITH_TRACES, adapter, opentelemetry,
    opentelemetry_appender_tracing, opentelemetry_sdk, other_tracing_opentelemetry,
    tracing_opentelemetry,
};

pub(super) type WithTraces = fn(OptionsBuilder, Telemetry) -> OptionsBuilder;
pub(super) type WithMetrics = fn(OptionsBuilder, &Meter) -> OptionsBuilder;

/// The builder's methods for this version, without the version in their names.
trait Versioned {
    fn opentelemetry(self, telemetry: Telemetry) -> Self;
    fn opentelemetry_metrics(self, meter: &Meter) -> Self;
}

impl Versioned for OptionsBuilder {
    fn opentelemetry(self, telemetry: Telemetry) -> Self {
        WITH_TRACES(self, telemetry)
    }

    fn opentelemetry_metrics(self, meter: &Meter) -> Self {
        WITH_METRICS(self, meter)
    }
}

fn traced() -> OptionsBuilder {
    options().opentelemetry(Telemetry::new())
}
