//! Starts a visit's span, and joins it to its caller's trace.

use std::sync::{Arc, Mutex, Once};

use super::{
    opentelemetry::{Context, trace::TraceContextExt},
    tracing_opentelemetry::OpenTelemetrySpanExt,
};
use http::HeaderName;
use tracing::Span;

use super::{Telemetry, VERSIONS, attributes, carrier, visit_trace::VisitTrace};
use crate::{
    message::Route,
    report::{Origin, SpanSite, Trace, Tracer, warnings},
};

const NO_TRACER: &str = "the tracing-opentelemetry layer has no tracer (see `with_tracer`)";

fn no_layer() -> String {
    let (api, layer) = VERSIONS;
    format!(
        "no tracing-opentelemetry {layer} layer is in the subscriber, or it is inside a \
         `reload::Layer`, which hides it (reload its filter instead), or it is of another version \
         (`cargo tree -i opentelemetry` must show {api} alone)"
    )
}

fn no_propagator() -> String {
    format!(
        "no propagator is set for opentelemetry {} (call `global::set_text_map_propagator`, or use \
         `Telemetry::new()`)",
        VERSIONS.0
    )
}

pub(crate) struct SpanStarter {
    telemetry: Arc<Telemetry>,
    call_site: SpanSite,
    warned: Once,
}

impl SpanStarter {
    pub(crate) fn new(telemetry: Telemetry) -> Self {
        let call_site = SpanSite::new("call", []);
        Self { telemetry: Arc::new(telemetry), call_site, warned: Once::new() }
    }

    fn is_excluded(&self, origin: Origin<'_>) -> bool {
        let Origin::Request { head, .. } = origin else { return false };
        self.telemetry.excluded_paths.iter().any(|it| it.matches(head.original_uri().path()))
    }

    fn warn_of_missing(&self, has_layer: bool, is_started: bool) {
        if self.warned.is_completed() {
            return;
        }
        let mut missing = Vec::new();
        if !is_started {
            missing.push(if has_layer { NO_TRACER.to_owned() } else { no_layer() });
        }
        if carrier::propagate_nothing(&self.telemetry.propagators) {
            missing.push(no_propagator());
        }
        if !missing.is_empty() {
            self.warned.call_once(|| {
                warnings::warn(format_args!("OpenTelemetry is on, but {}", missing.join("; and ")));
            });
        }
    }
}

impl Tracer for SpanStarter {
    fn header_names(&self) -> Vec<HeaderName> {
        carrier::header_names(&self.telemetry.propagators)
    }

    fn gives_request_ids(&self) -> bool {
        self.telemetry.trace_id_as_request_id
    }

    fn describe(&self, origin: Origin<'_>) -> (String, &'static str) {
        match origin {
            Origin::Request { head, .. } if head.protocol().is_grpc() => {
                (attributes::grpc_span_name(head.shown_path()), "server")
            }
            Origin::Request { head, .. } => (
                attributes::span_name(head.method, head.route().as_ref().map(Route::as_str)),
                "server",
            ),
            Origin::Message(_) => ("process".to_owned(), "consumer"),
            Origin::Job => ("job".to_owned(), "internal"),
        }
    }

    fn join(&self, span: &Span, origin: Origin<'_>) -> Box<dyn Trace> {
        let propagators = &self.telemetry.propagators;
        let parent = match origin {
            Origin::Request { head, is_trusted } => {
                // Before the span starts, so that a sampler sees it. The name has the method and the route.
                span.set_attribute("url.path", head.shown_path().to_owned());
                // A propagator may read more headers than it lists, and so more than were removed.
                if is_trusted {
                    carrier::extract(propagators, head.headers)
                } else {
                    Context::new()
                }
            }
            Origin::Message(headers) => carrier::extract(propagators, headers),
            Origin::Job => Context::new(),
        };
        // The span is still needed for the logs. Suppressed, no sampler can bring it back.
        let is_excluded = self.is_excluded(origin);
        let to_join = if is_excluded { parent.with_telemetry_suppressed() } else { parent.clone() };
        let has_layer = span.set_parent(to_join).is_ok();
        let own = span.context();
        let is_started = is_child(&own, &parent);
        if !is_excluded {
            self.warn_of_missing(has_layer, is_started);
        }
        if let Origin::Request { head, .. } = origin
            && own.span().is_recording()
        {
            own.span().set_attributes(attributes::of_request(head));
        }
        Box::new(VisitTrace {
            telemetry: self.telemetry.clone(),
            call_site: self.call_site,
            cx: if is_started { own } else { parent },
            is_started,
            added_baggage: Mutex::default(),
        })
    }
}

/// A tracer that does nothing hands back its parent's ids, or none.
fn is_child(cx: &Context, parent: &Context) -> bool {
    let span = cx.span();
    span.span_context().is_valid()
        && span.span_context().span_id() != parent.span().span_context().span_id()
}
