//! The adapter for OpenTelemetry. Each version's module compiles it once, and gives it the three
//! crates and `VERSIONS`.

mod attributes;
mod b3;
mod baggage;
mod carrier;
mod endings;
mod export;
mod log_ids;
mod metrics;
mod recorded;
mod spans;
mod trace_context;
mod visit_trace;

use std::sync::Arc;

use super::{VERSIONS, opentelemetry, opentelemetry_sdk, tracing_opentelemetry};
use opentelemetry::propagation::TextMapPropagator;

pub use b3::B3Propagator;
pub use baggage::BaggagePropagator;
pub use export::LastValues;
pub use log_ids::LogIds;
pub(super) use metrics::Histograms;
pub(super) use spans::SpanStarter;
pub use trace_context::TraceContextPropagator;

use crate::{grammar::Pattern, report::warnings};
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
