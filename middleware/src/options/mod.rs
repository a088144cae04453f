//! Options: set once, carried by each context, and so shared by the server and the client side.

mod builder;
mod destinations;
mod field;
mod field_rules;
mod names;
mod trust;

use std::{fmt, sync::Arc, time::Duration};

use http::HeaderName;

pub use builder::OptionsBuilder;
pub use field::Field;
pub(crate) use field_rules::{FieldRule, FieldRules};
pub(crate) use names::{CREDENTIALS, DEPTH, Names, SERVER_TIMING, TIMEOUT, TRACE};
pub use trust::Caller;
pub(crate) use trust::{Trust, Verdict};

use crate::{context::SpanSite, id::IdRules, telemetry::Tracer, warnings::Warnings};
use destinations::Destinations;

/// The rules of one service. Cheap to clone.
///
/// Give them to the layer. Each [`Context`](crate::Context) carries them to the clients, which
/// have no propagation options of their own.
///
/// ```
/// let options = hopline::Options::builder()
///     .request_id_header("x-request-id")
///     .destinations(["*.svc.cluster.local"])
///     .build()?;
/// assert_eq!(options.response_headers(), ["hop", "x-request-id", "session-id"]);
///
/// let layer = hopline::PropagationLayer::with_options(options);
/// # Ok::<(), hopline::BuildError>(())
/// ```
#[derive(Clone)]
pub struct Options(pub(crate) Arc<Settings>);

impl Options {
    /// Starts from the defaults.
    pub fn builder() -> OptionsBuilder {
        OptionsBuilder::default()
    }

    /// The headers that a caller may send, for `CorsLayer::allow_headers`.
    ///
    /// Fields declared by prefix have no fixed name and are left out.
    pub fn request_headers(&self) -> Vec<HeaderName> {
        let fields = self.0.fields.named().map(|(name, _)| name.clone());
        self.0.own_request_headers().into_iter().chain(fields).collect()
    }

    /// The headers that the layer writes on responses, for `CorsLayer::expose_headers`.
    ///
    /// Fields declared by prefix have no fixed name and are left out.
    pub fn response_headers(&self) -> Vec<HeaderName> {
        let settings = &self.0;
        let returned = settings.fields.named().filter(|(_, rule)| rule.returned);
        (settings.names.all().into_iter().cloned())
            .chain(returned.map(|(name, _)| name.clone()))
            .chain(settings.call_tree.as_ref().map(|_| SERVER_TIMING))
            .filter(|name| !settings.hidden.contains(name))
            .collect()
    }
}

impl Default for Options {
    fn default() -> Self {
        Settings { is_default: true, span: Some(SpanSite::visit(&[])), ..Settings::default() }
            .finish()
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options").field("headers", &self.request_headers()).finish_non_exhaustive()
    }
}

/// Which ids of an answer are taken into the context.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize), serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum ReadBack {
    /// An answer that bears another request id than the call's is not read at all, and a session
    /// id is taken only if it differs from the one sent.
    #[default]
    SameRequest,
    /// The answer's ids always replace the context's.
    AnswerWins,
}

#[derive(Clone, Default)]
pub(crate) enum Generator {
    #[default]
    UuidV7,
    Custom(Arc<dyn Fn() -> String + Send + Sync>),
    Off,
}

#[derive(Default)]
pub(crate) struct Settings {
    pub(crate) is_default: bool,
    /// No option has a say in admitting a request whose three values are valid.
    pub(crate) is_basic: bool,
    /// The names can be compared and written as constants.
    pub(crate) has_default_names: bool,
    /// Some option changes responses.
    pub(crate) has_response_options: bool,
    pub(crate) names: Names,
    pub(crate) ids: IdRules,
    pub(crate) generator: Generator,
    pub(crate) strict: bool,
    pub(crate) required: Vec<HeaderName>,
    pub(crate) read_back: ReadBack,
    pub(crate) trust: Trust,
    pub(crate) hidden: Vec<HeaderName>,
    pub(crate) destinations: Destinations,
    pub(crate) fields: FieldRules,
    pub(crate) max_depth: Option<u32>,
    pub(crate) deadlines: bool,
    pub(crate) own_deadline: Option<Duration>,
    /// This service's name, if the call tree is on.
    pub(crate) call_tree: Option<String>,
    pub(crate) span: Option<SpanSite>,
    pub(crate) tracer: Option<Arc<dyn Tracer>>,
    pub(crate) warnings: Warnings,
}

impl Settings {
    pub(crate) fn has_limits(&self) -> bool {
        self.max_depth.is_some() || self.deadlines || self.call_tree.is_some()
    }

    /// Works out the flags that let a request skip what is off, and shares the settings.
    fn finish(mut self) -> Options {
        self.is_basic = matches!(self.trust, Trust::All)
            && self.required.is_empty()
            && self.fields.is_empty()
            && self.tracer.is_none()
            && !self.has_limits();
        self.has_response_options =
            self.fields.any_returned || self.call_tree.is_some() || !self.hidden.is_empty();
        self.has_default_names = self.names.all() == Names::DEFAULT_TEXT;
        Options(Arc::new(self))
    }

    /// The request headers in use, declared fields aside.
    pub(crate) fn own_request_headers(&self) -> Vec<HeaderName> {
        (self.names.all().into_iter().cloned())
            .chain(self.max_depth.map(|_| DEPTH))
            .chain(self.deadlines.then_some(TIMEOUT))
            .chain(self.call_tree.as_ref().map(|_| TRACE))
            .chain(self.tracer.iter().flat_map(|tracer| tracer.header_names()))
            .collect()
    }
}
