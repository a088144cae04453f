//! OpenTelemetry 0.33, through tracing-opentelemetry 0.34: a server span for each request, a
//! client span for each attempt, the trace's headers, and two histograms of durations.
//!
//! Needs the feature `opentelemetry-0-33`.
//!
//! ```
//! use hopline::opentelemetry_0_33::{B3Propagator, Telemetry};
//!
//! let telemetry = Telemetry::new().add_propagator(B3Propagator::multi()).exclude_path("/health");
//! let options = hopline::Options::builder().opentelemetry_0_33(telemetry).build()?;
//! assert!(options.request_headers().iter().any(|name| name == "traceparent"));
//! # Ok::<(), hopline::BuildError>(())
//! ```
//!
//! The application adds `tracing_opentelemetry::layer()` with a tracer to its subscriber.

#[path = "adapter.rs"]
mod adapter;

use ::opentelemetry_0_33 as opentelemetry;
use opentelemetry_sdk_0_33 as opentelemetry_sdk;
use tracing_opentelemetry_0_34 as tracing_opentelemetry;

opentelemetry_version!(
    opentelemetry_0_33,
    opentelemetry_0_33_metrics,
    "0.33",
    tracing_opentelemetry = "0.34"
);
