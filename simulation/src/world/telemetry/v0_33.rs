#[path = "adapter.rs"]
mod adapter;

use hopline::{OptionsBuilder, opentelemetry_0_33 as hopline_adapter};
use {
    ::opentelemetry, ::tracing_opentelemetry, opentelemetry_appender_tracing as appender,
    opentelemetry_sdk as sdk,
};

pub(super) use adapter::*;

const TRACES: fn(OptionsBuilder, hopline_adapter::Telemetry) -> OptionsBuilder =
    OptionsBuilder::opentelemetry_0_33;
const METRICS: fn(OptionsBuilder, &opentelemetry::metrics::Meter) -> OptionsBuilder =
    OptionsBuilder::opentelemetry_0_33_metrics;
const VERSION: &str = "0.33";
