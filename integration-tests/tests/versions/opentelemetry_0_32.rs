//! The adapter's tests on OpenTelemetry 0.32.

#[path = "opentelemetry/mod.rs"]
mod tests;

use ::opentelemetry_0_32 as opentelemetry;
use ::tracing_opentelemetry as other_tracing_opentelemetry;
use hopline::{OptionsBuilder, opentelemetry_0_32 as adapter};
use opentelemetry_appender_tracing_0_32 as opentelemetry_appender_tracing;
use opentelemetry_sdk_0_32 as opentelemetry_sdk;
use tracing_opentelemetry_0_33 as tracing_opentelemetry;

const LAYER_VERSION: &str = "0.33";
const WITH_TRACES: tests::WithTraces = OptionsBuilder::opentelemetry_0_32;
const WITH_METRICS: tests::WithMetrics = OptionsBuilder::opentelemetry_0_32_metrics;
