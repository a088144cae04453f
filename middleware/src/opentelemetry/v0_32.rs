//! OpenTelemetry 0.32, through tracing-opentelemetry 0.33. It does all that `opentelemetry_0_33` does.
//!
//! Needs the feature `opentelemetry-0-32`.

#[allow(clippy::duplicate_mod, reason = "one source serves each version")]
#[path = "adapter.rs"]
mod adapter;

use ::opentelemetry_0_32 as opentelemetry;
use opentelemetry_sdk_0_32 as opentelemetry_sdk;
use tracing_opentelemetry_0_33 as tracing_opentelemetry;

opentelemetry_version!(
    opentelemetry_0_32,
    opentelemetry_0_32_metrics,
    "0.32",
    tracing_opentelemetry = "0.33"
);
