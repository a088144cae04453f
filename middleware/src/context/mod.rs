//! The context of one visit, and the ways to keep it around a request's work.

mod current;
mod deadline;
mod field_values;
mod fields;
mod open;
mod record;
mod scope;
mod trace;

use std::{
    fmt,
    sync::{Arc, Mutex, MutexGuard, PoisonError, atomic::AtomicBool},
};

use http::HeaderMap;
use tokio::time::Instant;
use tracing::Span;

pub(crate) use field_values::FieldValues;
pub use record::{record, record_error};
pub use scope::{Bound, spawn, spawn_blocking};

use crate::{
    Id, InvalidValue, Options,
    chain::{CallTree, ChainState, Retried, Story},
    message::Route,
    options::Settings,
    report::{LogSpan, Recorded, Trace, log_span},
};

/// What is known of the request being served. Clones are cheap and share their values.
///
/// Get it from [`current`](Self::current), as an axum extractor, or from the request's extensions.
///
/// ```
/// use hopline::Context;
///
/// # #[tokio::main] async fn main() {
/// assert!(Context::current().is_none());
///
/// // Work that no request started gets a context of its own.
/// let job = async {
///     let context = Context::current().unwrap();
///     context.set_session_id("nightly").unwrap();
///     context.request_id()
/// };
/// assert!(Context::new().bind(job).await.is_some());
/// # }
/// ```
#[derive(Clone)]
pub struct Context {
    shared: Arc<Shared>,
    deadline: HandleDeadline,
}

#[derive(Clone, Copy, PartialEq)]
struct HandleDeadline {
    /// Whether the limits that came with the request apply.
    follows_request: bool,
    /// From `with_deadline`.
    own: Option<Instant>,
    own_began_while_streaming: bool,
}

struct Shared {
    options: Options,
    /// What log lines show, so that all of a request's agree.
    #[cfg_attr(not(any(feature = "logs", feature = "_opentelemetry")), allow(dead_code))]
    hop_on_arrival: u32,
    values: Mutex<Values>,
    /// The response has started, and its body has not ended.
    is_streaming: AtomicBool,
    chain: Option<Box<ChainState>>,
    span: LogSpan,
    trace: Option<Box<dyn Trace>>,
}

/// What changes during a visit.
#[derive(Default)]
pub(crate) struct Values {
    pub(crate) hop: u32,
    pub(crate) request_id: Option<Id>,
    pub(crate) session_id: Option<Id>,
    pub(crate) fields: FieldValues,
    /// The ids as the JSON layer has written them, until one changes.
    pub(crate) written_ids: Option<Box<[u8]>>,
    /// The route as a second layer saw it, further in than the first.
    pub(crate) inner_route: Option<Route>,
    /// What a second layer kept from a cache, for the first layer to put back on the response.
    pub(crate) parked: Option<Box<HeaderMap>>,
    /// The request has not ended, and something will report on it.
    pub(crate) is_recording: bool,
    pub(crate) recorded: Option<Box<Recorded>>,
}

impl Context {
    /// How many service visits the request has completed so far. The current one is not counted.
    pub fn hop(&self) -> u32 {
        self.values().hop
    }

    /// The id of this call chain. It is absent only where id generation is off.
    pub fn request_id(&self) -> Option<Id> {
        self.values().request_id.as_ref().map(Id::copy)
    }

    /// The id of the business scenario, if one has been started.
    pub fn session_id(&self) -> Option<Id> {
        self.values().session_id.as_ref().map(Id::copy)
    }

    /// Starts or changes the session. Later calls, later log lines and the response carry it.
    ///
    /// # Errors
    ///
    /// If the text is not a valid id. The session then stays as it was.
    pub fn set_session_id(&self, id: impl AsRef<str>) -> Result<(), InvalidValue> {
        let settings = self.settings();
        let id = settings.ids.parse(id.as_ref());
        self.replace_session_id(
            id.map_err(|cause| InvalidValue::new(&settings.names.session_id, cause))?,
        );
        Ok(())
    }

    pub(crate) fn settings(&self) -> &Settings {
        &self.shared.options.0
    }

    /// Never call a subscriber or a user's closure under this lock: they may read the context.
    pub(crate) fn values(&self) -> MutexGuard<'_, Values> {
        self.shared.values.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn replace_session_id(&self, id: Id) {
        let mut values = self.values();
        let before = values.session_id.replace(id.copy());
        values.written_ids = None;
        drop(values);
        if before != Some(id) {
            self.show(log_span::SESSION_ID, |values| values.session_id.as_ref().map(Id::to_string));
        }
    }

    pub(crate) fn adopt_request_id(&self, id: Id, may_replace: bool) {
        let mut values = self.values();
        if values.request_id.as_ref().is_none_or(|own| may_replace && *own != id) {
            values.request_id = Some(id.copy());
            values.written_ids = None;
            drop(values);
            self.show(log_span::REQUEST_ID, |values| values.request_id.as_ref().map(Id::to_string));
        }
    }

    /// Puts a changed value on the span. No lock can be held for that, so two threads may record
    /// in either order. Each goes on until what it has recorded is still the context's.
    fn show(&self, name: &str, read: impl Fn(&Values) -> Option<String>) {
        let mut recorded = None;
        loop {
            let text = read(&self.values()).unwrap_or_default();
            if recorded.as_ref() == Some(&text) {
                return;
            }
            self.shared.span.record(name, &text);
            recorded = Some(text);
        }
    }

    #[cfg(any(feature = "logs", feature = "_opentelemetry"))]
    pub(crate) fn hop_on_arrival(&self) -> u32 {
        self.shared.hop_on_arrival
    }

    pub(crate) fn span(&self) -> &Span {
        self.shared.span.get()
    }

    #[cfg(feature = "logs")]
    pub(crate) fn root_span(&self) -> Option<tracing::Id> {
        self.shared.span.root()
    }

    /// The request id, if there is no span to put it on hopline's own lines.
    pub(crate) fn id_without_span(&self) -> Option<Id> {
        if self.span().is_disabled() { self.values().request_id.clone() } else { None }
    }

    pub(crate) fn chain(&self) -> Option<&ChainState> {
        self.shared.chain.as_deref()
    }

    pub(crate) fn call_tree(&self) -> Option<&CallTree> {
        self.chain()?.tree.as_ref()
    }

    pub(crate) fn retried(&self) -> Option<&Retried> {
        self.chain()?.retried.as_ref()
    }

    pub(crate) fn story(&self) -> Option<&Story> {
        self.chain()?.story.as_ref()
    }

    pub(crate) fn trace(&self) -> Option<&dyn Trace> {
        self.shared.trace.as_deref()
    }
}

impl fmt::Debug for Context {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Context")
            .field("hop", &self.hop())
            .field("request_id", &self.request_id())
            .field("session_id", &self.session_id())
            .field("fields", &self.fields())
            .finish_non_exhaustive()
    }
}
