//! The adapter's tests on OpenTelemetry 0.33.

#[path = "opentelemetry/mod.rs"]
mod tests;

use ::{opentelemetry, opentelemetry_appender_tracing, opentelemetry_sdk, tracing_opentelemetry};
use hopline::{OptionsBuilder, opentelemetry_0_33 as adapter};
use tracing_opentelemetry_0_33 as other_tracing_opentelemetry;

const LAYER_VERSION: &str = "0.34";
const WITH_TRACES: tests::WithTraces = OptionsBuilder::opentelemetry_0_33;
const WITH_METRICS: tests::WithMetrics = OptionsBuilder::opentelemetry_0_33_metrics;
