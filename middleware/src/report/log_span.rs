//! The `tracing` span that puts the ids on every log line.
//!
//! The `span!` macro will not do, for two reasons. Its field names are fixed at compile time, and
//! logged fields are not. And it asks the log filter, so that `RUST_LOG=warn` or
//! `RUST_LOG=my_app=debug` would take the ids off the lines that remain.

use std::sync::{LazyLock, Mutex, OnceLock, PoisonError};

use smallvec::SmallVec;
use tracing::{
    Level, Metadata, Span, Subscriber, Value, level_filters::LevelFilter, span::EnteredSpan,
    subscriber::NoSubscriber,
};
use tracing_core::{Callsite, Interest, Kind, field::FieldSet, identify_callsite};
use tracing_subscriber::{Layer, Registry, layer::Layered, registry::LookupSpan};

use crate::Id;

pub(crate) const TARGET: &str = "hopline";
pub(crate) const REQUEST_ID: &str = "request_id";
pub(crate) const SESSION_ID: &str = "session_id";
pub(crate) const HOP: &str = "hop";
pub(crate) const VISIT_ID: &str = "visit_id";
pub(crate) const CALLED_BY: &str = "called_by";

/// The static description of a kind of span.
#[derive(Clone, Copy)]
pub(crate) struct SpanSite(&'static Metadata<'static>);

struct Site(OnceLock<&'static Metadata<'static>>);

impl Callsite for Site {
    fn set_interest(&self, _: Interest) {}

    fn metadata(&self) -> &Metadata<'_> {
        self.0.wait()
    }
}

impl SpanSite {
    pub(crate) const OWN_FIELDS: [&str; 5] =
        [REQUEST_ID, SESSION_ID, HOP, "otel.name", "otel.kind"];

    /// `tracing` needs `'static` metadata, so each distinct set of names is leaked, once.
    pub(crate) fn new<'a>(
        name: &'static str,
        further_fields: impl IntoIterator<Item = &'a str>,
    ) -> Self {
        static KNOWN: Mutex<Vec<SpanSite>> = Mutex::new(Vec::new());

        let names: Vec<_> = Self::OWN_FIELDS.into_iter().chain(further_fields).collect();
        let fields = || names.iter().copied();
        let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
        let is_same = |site: &&Self| {
            site.0.name() == name && site.0.fields().iter().map(|field| field.name()).eq(fields())
        };
        if let Some(site) = known.iter().find(is_same) {
            return *site;
        }
        let site: &'static Site = Box::leak(Box::new(Site(OnceLock::new())));
        let fields = fields().map(|field| &*field.to_owned().leak()).collect::<Vec<_>>().leak();
        let fields = FieldSet::new(fields, identify_callsite!(site));
        let metadata =
            Metadata::new(name, TARGET, Level::INFO, None, None, None, fields, Kind::SPAN);
        let metadata = *site.0.get_or_init(|| Box::leak(Box::new(metadata)));
        tracing_core::callsite::register(site);
        known.push(Self(metadata));
        Self(metadata)
    }

    pub(crate) fn has_field(self, name: &str) -> bool {
        self.0.fields().field(name).is_some()
    }

    /// Whether the subscriber's filters let the span through. `open` follows their verdict if this
    /// is asked just before it.
    pub(crate) fn ask_filters(self) -> bool {
        tracing::dispatcher::get_default(|subscriber| subscriber.enabled(self.0))
    }

    /// Opens a span with the three values, a name and a kind for a tracing system, and a value for
    /// each further field.
    pub(crate) fn open(
        self,
        values: SpanValues<'_>,
        description: Option<(&str, &str)>,
        further: &[Option<&str>],
        is_root: bool,
    ) -> Span {
        let request_id = values.request_id.map(Id::as_str);
        let session_id = values.session_id.map(Id::as_str);
        let (name, kind) = description.unzip();
        // As `&str`, which formatters quote and escape, so that an id cannot forge a field.
        let own: [&dyn Value; 5] = [&request_id, &session_id, &i64::from(values.hop), &name, &kind];
        let mut all = SmallVec::<[_; 7]>::from_slice(&own.map(Some));
        for text in further {
            all.push(Some(text));
        }
        let values = self.0.fields().value_set_all(&all);
        if is_root { Span::new_root(self.0, &values) } else { Span::new(self.0, &values) }
    }
}

static RESUMED: LazyLock<SpanSite> = LazyLock::new(|| SpanSite::new("resumed", []));

/// A span that is entered a second time, below another one, does not become the current one again.
/// A new child of it does. That is rare, so it is boxed to keep the way into a context small.
pub(crate) fn resume(span: &Span) -> Option<Box<EnteredSpan>> {
    let current = Span::current();
    if span.is_disabled() || current.is_disabled() || current.id() == span.id() {
        return None;
    }
    clear_filter_verdict();
    let no_values = [None; SpanSite::OWN_FIELDS.len()];
    Some(
        Span::child_of(span, RESUMED.0, &RESUMED.0.fields().value_set_all(&no_values))
            .entered()
            .into(),
    )
}

/// Whether a new visit's span goes below the current one. Below another visit's span, its lines
/// would show that visit's ids, and work can keep such a span and lose the context.
pub(crate) fn has_parent() -> bool {
    tracing::dispatcher::get_default(|subscriber| {
        let current = subscriber.current_span();
        let Some(id) = current.id() else { return !current.is_known() };
        let span = subscriber.downcast_ref::<Registry>().and_then(|spans| spans.span(id));
        span.is_none_or(|span| span.scope().all(|span| span.metadata().target() != TARGET))
    })
}

/// Per-layer filters keep their verdict on the thread until a span or an event uses it up. After a
/// bare check, such as the `log_enabled!` that sqlx makes, it would fall on our next span or line.
/// tracing-subscriber clears it when any subscriber's global filter refuses something.
pub(crate) fn clear_filter_verdict() {
    static REFUSES_ALL: LazyLock<Layered<LevelFilter, NoSubscriber>> =
        LazyLock::new(|| LevelFilter::OFF.with_subscriber(NoSubscriber::new()));
    REFUSES_ALL.enabled(RESUMED.0);
}

/// The three values, as a span starts with them.
#[derive(Clone, Copy)]
pub(crate) struct SpanValues<'a> {
    pub(crate) request_id: Option<&'a Id>,
    pub(crate) session_id: Option<&'a Id>,
    pub(crate) hop: u32,
}

/// A visit's span, whose fields follow the context's values.
pub(crate) struct LogSpan {
    span: Span,
    #[cfg_attr(not(feature = "logs"), allow(dead_code))]
    is_root: bool,
    changes_by_field: Mutex<Vec<u8>>,
}

impl LogSpan {
    pub(crate) fn new(span: Span, is_root: bool) -> Self {
        Self { span, is_root, changes_by_field: Mutex::default() }
    }

    pub(crate) fn none() -> Self {
        Self::new(Span::none(), false)
    }

    pub(crate) fn get(&self) -> &Span {
        &self.span
    }

    /// Its id, if no span lies above it.
    #[cfg(feature = "logs")]
    pub(crate) fn root(&self) -> Option<tracing::Id> {
        if self.is_root { self.span.id() } else { None }
    }

    /// Shows a new value on later lines. Subscribers keep the old ones too, so a stream that
    /// changes a value with each message would grow its span without end.
    pub(crate) fn record(&self, name: &str, value: &str) {
        const MAX_CHANGES: u8 = 32;
        let Some(field) = self.span.field(name) else { return };
        let mut counts = self.changes_by_field.lock().unwrap_or_else(PoisonError::into_inner);
        let len = counts.len().max(field.index() + 1);
        counts.resize(len, 0);
        let earlier = counts[field.index()];
        counts[field.index()] = earlier.saturating_add(1);
        drop(counts);
        if earlier <= MAX_CHANGES {
            let shown = if earlier < MAX_CHANGES { value } else { "(changes too often)" };
            self.span.record(&field, shown);
        }
    }
}

pub(crate) fn has_subscriber() -> bool {
    LevelFilter::current() != LevelFilter::OFF
}
