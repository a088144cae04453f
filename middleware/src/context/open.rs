//! Making a context: its id, its span and its place in a trace.

use std::sync::{Arc, LazyLock, Mutex};

use smallvec::SmallVec;

use super::{Context, HandleDeadline, Shared, Values, current};
use crate::{
    Id, InvalidValue, Options,
    chain::ChainState,
    options::{Generator, Settings},
    report::{LogSpan, Origin, SpanValues, Tracer, log_span},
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
        Self::open(options, Values::default(), Some(options.0.chain.without_request()), Origin::Job)
    }

    /// As [`with_options`](Self::with_options), with this request id.
    ///
    /// ```
    /// use hopline::{Context, Options};
    ///
    /// let context = Context::with_request_id(&Options::default(), "test-1")?;
    /// assert_eq!(context.request_id().unwrap(), "test-1");
    /// # Ok::<(), hopline::InvalidValue>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the text is not a valid id.
    pub fn with_request_id(options: &Options, id: impl AsRef<str>) -> Result<Self, InvalidValue> {
        let settings = &options.0;
        let id = settings.ids.parse(id.as_ref());
        let id = id.map_err(|cause| InvalidValue::new(&settings.names.request_id, cause))?;
        let values = Values { request_id: Some(id), ..Values::default() };
        Ok(Self::open(options, values, Some(settings.chain.without_request()), Origin::Job))
    }

    /// Gives values that were read what they lack, a span and a place in a trace.
    pub(crate) fn open(
        options: &Options,
        mut values: Values,
        chain: Option<Box<ChainState>>,
        origin: Origin<'_>,
    ) -> Self {
        let settings = &*options.0;
        let tracer = settings.tracer.as_deref();
        let awaits_trace_id =
            values.request_id.is_none() && tracer.is_some_and(Tracer::gives_request_ids);
        if values.request_id.is_none() && !awaits_trace_id {
            values.request_id = generate_id(settings);
        }
        values.fields.add_defaults(&settings.fields);

        let span = open_span(settings, &values, chain.as_deref(), origin);
        let trace = tracer.map(|tracer| tracer.join(span.get(), origin));
        // The trace id is known only once the span has started.
        if awaits_trace_id {
            let ids = trace.as_ref().and_then(|trace| trace.current_ids());
            let trace_id = ids.and_then(|ids| settings.ids.parse(&ids.trace_id_text()).ok());
            values.request_id = trace_id.or_else(|| generate_id(settings));
            span.get().record(log_span::REQUEST_ID, values.request_id.as_ref().map(Id::as_str));
        }
        let (hop_on_arrival, values) = (values.hop, Mutex::new(values));
        let (options, is_streaming) = (options.clone(), false.into());
        let shared = Shared { options, hop_on_arrival, values, is_streaming, chain, span, trace };
        Self { shared: Arc::new(shared), deadline: HandleDeadline::OF_REQUEST }
    }
}

fn open_span(
    settings: &Settings,
    values: &Values,
    chain: Option<&ChainState>,
    origin: Origin<'_>,
) -> LogSpan {
    let Some(site) = settings.span else { return LogSpan::none() };
    if !log_span::has_subscriber() {
        // A job may well start before the logs do.
        if matches!(origin, Origin::Request { .. }) {
            settings.tell_if_no_subscriber();
        }
        return LogSpan::none();
    }
    log_span::clear_filter_verdict();
    let logged: Vec<_> = (settings.fields.logged())
        .map(|(_, rule)| values.fields.log_text(&settings.fields, rule))
        .collect();
    if settings.filters_span && !site.ask_filters() {
        return LogSpan::none();
    }
    let description = settings.tracer.as_ref().map(|tracer| tracer.describe(origin));
    let ids = SpanValues {
        request_id: values.request_id.as_ref(),
        session_id: values.session_id.as_ref(),
        hop: values.hop,
    };
    let is_root = current::with(|current| current.is_some()) || !log_span::has_parent();
    let description = description.as_ref().map(|(name, kind)| (&**name, *kind));
    let mut further = SmallVec::<[_; 2]>::new();
    if let Some(story) = chain.and_then(|chain| chain.story.as_ref()) {
        further.extend_from_slice(&story.values());
    }
    for text in &logged {
        further.push(text.as_deref());
    }
    LogSpan::new(site.open(ids, description, &further, is_root), is_root)
}

fn generate_id(settings: &Settings) -> Option<Id> {
    match &settings.generator {
        Generator::UuidV7 => Id::uuid_v7(),
        Generator::Off => None,
        Generator::Custom(generate) => match settings.ids.parse(&generate()) {
            Ok(id) => Some(id),
            Err(cause) => {
                let problem = InvalidValue::new(&settings.names.request_id, cause);
                let message = format_args!("the generated {problem}; a UUIDv7 is used");
                settings.warnings.warn("id generator", message);
                Id::uuid_v7()
            }
        },
    }
}
