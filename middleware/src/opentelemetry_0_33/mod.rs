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

mod attributes;
mod b3;
mod baggage;
mod carrier;
mod endings;
mod export;
mod log_ids;
mod metrics;
mod spans;
mod trace_context;
mod visit_trace;

use std::sync::Arc;

use opentelemetry::{metrics::Meter, propagation::TextMapPropagator};

pub use b3::B3Propagator;
pub use baggage::BaggagePropagator;
pub use export::LastValues;
pub use log_ids::LogIds;
pub use trace_context::TraceContextPropagator;

use crate::{OptionsBuilder, grammar::Pattern, report::warnings};
use carrier::Propagator;

/// Which trace headers are propagated, and which requests get spans.
#[derive(Debug, Clone)]
#[must_use]
pub struct Telemetry {
    propagators: Vec<Propagator>,
    excluded_paths: Vec<Pattern>,
    trace_id_as_request_id: bool,
}

impl Default for Telemetry {
    fn default() -> Self {
        Self::with_propagator(TraceContextPropagator::new())
            .add_propagator(BaggagePropagator::new())
    }
}

impl Telemetry {
    /// Propagates W3C `traceparent`, `tracestate` and `baggage`.
    pub fn new() -> Self {
        Self::default()
    }

    /// Propagates with this propagator alone.
    pub fn with_propagator(propagator: impl TextMapPropagator + Send + Sync + 'static) -> Self {
        Self::starting_with(Propagator::Own(Arc::new(propagator)))
    }

    /// Propagates with whatever `opentelemetry::global::set_text_map_propagator` was given.
    pub fn with_global_propagator() -> Self {
        Self::starting_with(Propagator::Global)
    }

    fn starting_with(propagator: Propagator) -> Self {
        Self {
            propagators: vec![propagator],
            excluded_paths: Vec::new(),
            trace_id_as_request_id: false,
        }
    }

    /// Adds a format. Calls carry every format. Of several on a request, the earliest added wins.
    pub fn add_propagator(
        mut self,
        propagator: impl TextMapPropagator + Send + Sync + 'static,
    ) -> Self {
        self.propagators.push(Propagator::Own(Arc::new(propagator)));
        self
    }

    /// Exports no span for requests to this path or to any below it, nor for their calls. The ids
    /// still flow and are still logged.
    ///
    /// [The path](crate::guide::configuration#paths) starts with `/`, and may have `{name}` and a
    /// final `*`. One that can match nothing gets a warning.
    pub fn exclude_path(mut self, path: impl Into<String>) -> Self {
        let path = Pattern::subtree(&path.into());
        warnings::of_flawed_path("exclude_path", &path);
        self.excluded_paths.push(path);
        self
    }

    /// Gives a request that brings no request id its trace id as one.
    pub fn trace_id_as_request_id(mut self, on: bool) -> Self {
        self.trace_id_as_request_id = on;
        self
    }
}

impl OptionsBuilder {
    /// Turns on OpenTelemetry spans and trace headers. The trust and destination rules cover them.
    ///
    /// Needs the feature `opentelemetry-0-33`.
    pub fn opentelemetry_0_33(mut self, telemetry: Telemetry) -> Self {
        self.settings.tracer = Some(Arc::new(spans::SpanStarter::new(telemetry)));
        self
    }

    /// Records `http.server.request.duration` and `http.client.request.duration` on this meter.
    /// They count every request and attempt, and need neither a tracer nor a subscriber.
    ///
    /// Needs the feature `opentelemetry-0-33`.
    ///
    /// A meter from `opentelemetry::global` records nothing unless the provider was set first.
    pub fn opentelemetry_0_33_metrics(mut self, meter: &Meter) -> Self {
        self.settings.metrics = Some(Arc::new(metrics::Histograms::new(meter)));
        self
    }
}
