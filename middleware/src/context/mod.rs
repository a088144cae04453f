//! The context of one visit, and the ways to keep it around a request's work.

mod current;
mod fields;
mod map;
mod open;
mod scope;
mod span;

use std::{
    fmt,
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use tokio::time::Instant;
use tracing::Span;

pub use scope::{Bound, spawn, spawn_blocking};
pub(crate) use span::SpanSite;

use crate::{
    Id, InvalidValue, Options,
    options::Settings,
    telemetry::Trace,
    wire::{Fields, call_tree::Recorder},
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
    visit: Arc<Visit>,
    ignores_deadline: bool,
}

struct Visit {
    options: Options,
    values: Mutex<Values>,
    extras: Option<Box<Extras>>,
}

/// What only a subscriber or an option brings. It is boxed, so that it costs nothing without them.
struct Extras {
    span: Span,
    /// How often each of the span's fields has changed.
    log_changes: Mutex<Vec<u8>>,
    limits: Option<Limits>,
    trace: Option<Box<dyn Trace>>,
}

/// What changes during a visit.
pub(crate) struct Values {
    pub(crate) hop: u32,
    pub(crate) request_id: Option<Id>,
    pub(crate) session_id: Option<Id>,
    pub(crate) fields: Option<Box<Fields>>,
}

/// What the opt-in headers said.
#[derive(Default)]
pub(crate) struct Limits {
    pub(crate) depth: u32,
    deadline: Option<Instant>,
    is_deadline_lifted: AtomicBool,
    pub(crate) tree: Option<Recorder>,
}

impl Limits {
    /// Keeps a caller's huge number clear of the clock's range.
    const LONGEST_DEADLINE: Duration = Duration::from_secs(365 * 24 * 3600);

    pub(crate) fn set_deadline(&mut self, time_left: Option<Duration>, now: Instant) {
        self.deadline = time_left.map(|left| now + left.min(Self::LONGEST_DEADLINE));
    }
}

impl Context {
    /// How many service visits the request has completed so far. The current one is not counted.
    pub fn hop(&self) -> u32 {
        self.values().hop
    }

    /// The id of this call chain. It is absent only where id generation is off.
    pub fn request_id(&self) -> Option<Id> {
        self.values().request_id.clone()
    }

    /// The id of the business scenario, if one has been started.
    pub fn session_id(&self) -> Option<Id> {
        self.values().session_id.clone()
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

    /// The time until the request's deadline, if it has one.
    pub fn time_left(&self) -> Option<Duration> {
        self.deadline().map(|deadline| deadline.saturating_duration_since(Instant::now()))
    }

    /// The same context for work that may outlast the request's deadline.
    #[must_use]
    pub fn without_deadline(&self) -> Self {
        Self { visit: self.visit.clone(), ignores_deadline: true }
    }

    #[inline]
    pub(crate) fn settings(&self) -> &Settings {
        &self.visit.options.0
    }

    /// Never call a subscriber or a user's closure under this lock: they may read the context.
    #[inline]
    pub(crate) fn values(&self) -> MutexGuard<'_, Values> {
        self.visit.values.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn replace_session_id(&self, id: Id) {
        let before = self.values().session_id.replace(id.clone());
        if before.as_ref() != Some(&id) {
            self.log_as(span::SESSION_ID, id.as_str());
        }
    }

    pub(crate) fn adopt_request_id(&self, id: Id, may_replace: bool) {
        let mut values = self.values();
        if values.request_id.as_ref().is_none_or(|own| may_replace && *own != id) {
            values.request_id = Some(id.clone());
            drop(values);
            self.log_as(span::REQUEST_ID, id.as_str());
        }
    }

    #[inline]
    fn span(&self) -> Option<&Span> {
        self.visit.extras.as_ref().map(|extras| &extras.span)
    }

    #[inline]
    fn limits(&self) -> Option<&Limits> {
        self.visit.extras.as_ref()?.limits.as_ref()
    }

    pub(crate) fn depth(&self) -> u32 {
        self.limits().map_or(0, |limits| limits.depth)
    }

    #[inline]
    pub(crate) fn deadline(&self) -> Option<Instant> {
        let limits = self.limits()?;
        let applies = !self.ignores_deadline && !limits.is_deadline_lifted.load(Ordering::Relaxed);
        limits.deadline.filter(|_| applies)
    }

    /// Frees this handle from the deadline.
    pub(crate) fn ignore_deadline(&mut self) {
        self.ignores_deadline = true;
    }

    /// Frees every handle from the deadline.
    pub(crate) fn lift_deadline(&self) {
        if let Some(limits) = self.limits() {
            limits.is_deadline_lifted.store(true, Ordering::Relaxed);
        }
    }

    #[inline]
    pub(crate) fn tree(&self) -> Option<&Recorder> {
        self.limits()?.tree.as_ref()
    }

    #[inline]
    pub(crate) fn trace(&self) -> Option<&dyn Trace> {
        self.visit.extras.as_ref()?.trace.as_deref()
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
