//! Making a context: its id, its span and its place in a trace.

use std::sync::{Arc, LazyLock, Mutex};

use http::HeaderMap;
use tracing::Span;

use super::{Context, Extras, Limits, Values, Visit, span};
use crate::{
    Id, InvalidValue, Options,
    options::{Generator, Settings},
    telemetry::{Origin, Trace, Tracer},
    wire::{self, Problems},
};

impl Context {
    /// A context with a fresh request id, for work that no request started: a job, a test.
    ///
    /// It has the default options. A service that sets any uses [`with_options`](Self::with_options).
    // Not `Default`: `Context::current().unwrap_or_default()` would hide a lost context.
    #[allow(clippy::new_without_default)]
    pub fn new() -> Self {
        static DEFAULT: LazyLock<Options> = LazyLock::new(Options::default);
        Self::with_options(&DEFAULT)
    }

    /// As [`new`](Self::new), with a service's options. The context has no deadline.
    pub fn with_options(options: &Options) -> Self {
        let values = wire::read_values(&options.0, &mut HeaderMap::new(), &mut Problems::default());
        Self::open(options, values, None, Origin::Job)
    }

    pub(crate) fn open(
        options: &Options,
        mut values: Values,
        limits: Option<Limits>,
        origin: Origin<'_>,
    ) -> Self {
        let settings = &*options.0;
        let tracer = settings.tracer.as_deref();
        if values.request_id.is_none() && !tracer.is_some_and(Tracer::gives_request_ids) {
            values.request_id = generate_id(settings);
        }
        let span = span::open(settings, &values, tracer.map(|tracer| tracer.describe(origin)));
        let trace = tracer.map(|tracer| tracer.join(&span, origin));
        if let Some(trace) =
            trace.as_deref().filter(|_| tracer.is_some_and(Tracer::gives_request_ids))
        {
            fill_request_id(settings, &mut values, &span, trace);
        }
        let has_extras = !span.is_none() || limits.is_some() || trace.is_some();
        let extras = has_extras
            .then(|| Box::new(Extras { span, log_changes: Mutex::default(), limits, trace }));
        Self::of(options, values, extras)
    }

    /// As `open` where there are no limits and no tracer, which alone looks at the origin.
    #[inline(always)]
    pub(crate) fn open_basic(options: &Options, values: Values) -> Self {
        if values.request_id.is_some() && !span::has_subscriber() {
            return Self::of(options, values, None);
        }
        Self::open(options, values, None, Origin::Job)
    }

    #[inline(always)]
    fn of(options: &Options, values: Values, extras: Option<Box<Extras>>) -> Self {
        let visit = Visit { options: options.clone(), values: Mutex::new(values), extras };
        Self { visit: Arc::new(visit), ignores_deadline: false }
    }
}

/// The trace id is known only once the span has started.
fn fill_request_id(settings: &Settings, values: &mut Values, span: &Span, trace: &dyn Trace) {
    if values.request_id.is_none() {
        let from_trace = trace.id().and_then(|id| settings.ids.parse(&id).ok());
        values.request_id = from_trace.or_else(|| generate_id(settings));
        span.record(span::REQUEST_ID, values.request_id.as_ref().map(Id::as_str));
    }
}

fn generate_id(settings: &Settings) -> Option<Id> {
    match &settings.generator {
        Generator::UuidV7 => Id::uuid_v7(),
        Generator::Off => None,
        Generator::Custom(generate) => settings.ids.parse(&generate()).map_or_else(
            |cause| {
                let problem = InvalidValue::new(&settings.names.request_id, cause);
                settings.warnings.warn(
                    "id generator",
                    format_args!("the generated {problem}; a UUIDv7 is used"),
                );
                Id::uuid_v7()
            },
            Some,
        ),
    }
}
