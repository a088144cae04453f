#[allow(clippy::duplicate_mod, reason = "one source serves each version")]
#[path = "adapter.rs"]
mod adapter;

use hopline::{OptionsBuilder, opentelemetry_0_32 as hopline_adapter};
use {
    ::opentelemetry_0_32 as opentelemetry, ::tracing_opentelemetry_0_33 as tracing_opentelemetry,
    opentelemetry_appender_tracing_0_32 as appender, opentelemetry_sdk_0_32 as sdk,
};

pub(super) use adapter::*;

const TRACES: fn(OptionsBuilder, hopline_adapter::Telemetry) -> OptionsBuilder =
    OptionsBuilder::opentelemetry_0_32;
const METRICS: fn(OptionsBuilder, &opentelemetry::metrics::Meter) -> OptionsBuilder =
    OptionsBuilder::opentelemetry_0_32_metrics;
const VERSION: &str = "0.32";
