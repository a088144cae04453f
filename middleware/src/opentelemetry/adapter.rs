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
///
/// # Spans
///
/// | | server span | client span |
/// |---|---|---|
/// | covers | a request, until its body ends | an attempt, until its answer's headers, or its trailers under the gRPC layer |
/// | is named | `GET /users/{id}`, or the method alone without a route | `POST /hooks/*` if a path template matches, or else the method alone |
/// | is an error on | a 5xx, a panic, a passed deadline, or an `Err` from the service or from its body, whose `error.type` is `body_error` | a 4xx, a 5xx, a time-out, or a failure to get an answer |
/// | has the URL in | `url.path`, `url.query`, `url.scheme`, `http.route` | `url.full`, and `url.template` if a template matches |
///
/// - A sampler sees the name, the ids and `url.path`.
/// - A named client's span has its name in `service.peer.name`. A call whose path is not shown has
///   only its origin in `url.full`.
/// - A job gets an internal span in a trace of its own. A context that is restored from a message gets
///   a consumer span in the producer's trace.
/// - Any outcome but `ok` is in `hopline.outcome`. If the caller hangs up, the server span also gets
///   `error.type = "cancelled"`. Its status stays unset, since the service did not fail.
/// - A method outside the usual ones is `_OTHER`. `OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS` replaces
///   the list.
/// - If a request changes a session or a logged field, the SDK keeps both values. [`LastValues`]
///   exports only the last.
/// - A tracing-opentelemetry layer inside a `reload::Layer` counts as missing, so reload its filter
///   instead.
///
/// # gRPC
///
/// A `POST` with a gRPC or gRPC-Web content type follows the RPC conventions instead of the HTTP ones.
/// Its span is named `package.Service/Method`, and has `rpc.system.name` and `rpc.method`.
///
/// A call that gets no ids is named `grpc`, unless a path template names its method.
///
/// If the service answers `UNIMPLEMENTED`, or not in gRPC, the server span is named `grpc`. After any other
/// answer it keeps the name that the caller asked for. So if an interceptor answers `UNAUTHENTICATED` to a
/// made-up method, or the layer refuses it, callers can make up span names. Put the interceptor on the
/// service, with `InterceptedService`, and not in `Server::layer`. The router then answers `UNIMPLEMENTED` for
/// a service that it does not have.
///
/// To rule out every made-up name, list the real methods as path templates, and then `/*`.
/// A template stands for the path in the span's name and in `rpc.method`. Templates apply to calls too, so
/// list the methods that you call as well.
///
/// ```
/// let options = hopline::Options::builder()
///     .path_templates(["/shop.Orders/Place", "/shop.Orders/Cancel", "/*"])
///     .build()?;
/// # Ok::<(), hopline::BuildError>(())
/// ```
///
/// The status is in both `rpc.response.status_code` and `rpc.status_code`, its names in two versions of the
/// conventions. It is read from the headers or the trailers, for which a client needs
/// [the gRPC layer](crate::grpc). On a client span, every status but `OK` is an error. On a server span,
/// only `UNKNOWN`, `DEADLINE_EXCEEDED`, `UNIMPLEMENTED`, `INTERNAL`, `UNAVAILABLE` and `DATA_LOSS` are.
///
/// An answer of 200 that is not gRPC, such as an HTML page, is `INTERNAL`, and one with no body is `UNKNOWN`.
/// A reset before the headers gets the status that tonic gives it. For gRPC-Web, see [the guarantees](crate::guide::guarantees#truthful).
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
    /// If you set one of a format's headers on a call, that format is left to you.
    pub fn add_propagator(
        mut self,
        propagator: impl TextMapPropagator + Send + Sync + 'static,
    ) -> Self {
        self.propagators.push(Propagator::Own(Arc::new(propagator)));
        self
    }

    /// Exports no span for requests to this path or to any below it, nor for their calls. The ids
    /// still flow and are still logged, but OpenTelemetry exports no log record there.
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
