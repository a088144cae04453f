//! Options: set once, carried by each context, and so shared by the server and the client side.

mod build;
mod builder;
mod builder_reports;
mod destinations;
mod field;
mod field_rules;
mod names;
mod network;
mod trust;

use std::{fmt, sync::Arc};

use http::{HeaderName, HeaderValue};

pub use builder::OptionsBuilder;
pub use field::Field;
pub(crate) use field_rules::{FieldRule, FieldRules};
pub(crate) use names::{CREDENTIALS, IdHeaders, Names};
pub use trust::Caller;
pub(crate) use trust::{Trust, Verdict};

use crate::{
    Id,
    chain::ChainRules,
    error::Cause,
    grammar::{IdRules, Pattern, amzn},
    message::{Head, Renderer},
    report::{Hooks, Metrics, SpanSite, Tracer, Warnings, no_subscriber},
};
use destinations::Destinations;

/// For messages about an entry of `trust` or `destinations` that may be meant as a word.
const WORDS_STAND_ALONE: &str =
    "in a configuration, `all` or `none` may stand in place of the list";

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

    pub(crate) fn logged() -> Self {
        let mut builder = Self::builder().log_story(true);
        builder.settings.is_preset = true;
        builder.build().expect("the story alone is valid")
    }

    /// The headers that a caller may send, for `CorsLayer::allow_headers`. A second call to that
    /// replaces the first, so join these with your own.
    ///
    /// Fields declared by prefix have no fixed name and are left out.
    pub fn request_headers(&self) -> Vec<HeaderName> {
        let fields =
            self.0.fields.named().filter(|(_, rule)| rule.inbound).map(|(name, _)| name.clone());
        self.0.own_request_headers().into_iter().chain(fields).collect()
    }

    /// The headers that the layer writes on responses, for `CorsLayer::expose_headers`. A second call
    /// to that replaces the first, so join these with your own.
    ///
    /// Fields declared by prefix have no fixed name and are left out.
    pub fn response_headers(&self) -> Vec<HeaderName> {
        let settings = &self.0;
        let returned = settings.fields.named().filter(|(_, rule)| rule.returned);
        (settings.names.with_aliases().cloned())
            .chain(returned.map(|(name, _)| name.clone()))
            .chain(settings.chain.response_headers())
            .filter(|name| !settings.hidden.contains(name))
            .collect()
    }
}

impl Default for Options {
    fn default() -> Self {
        let span = Some(SpanSite::new("request", []));
        Self(Arc::new(Settings { is_preset: true, span, ..Settings::default() }))
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options").field("headers", &self.request_headers()).finish_non_exhaustive()
    }
}

/// Which ids of an answer are taken into the context.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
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

type IdChooser = Arc<dyn Fn(&Caller<'_>) -> Option<String> + Send + Sync>;

#[derive(Clone, Default)]
pub(crate) struct Settings {
    /// The application chose no options but, perhaps, the story.
    is_preset: bool,
    pub(crate) names: Names,
    pub(crate) ids: IdRules,
    pub(crate) request_id_chooser: Option<IdChooser>,
    pub(crate) generator: Generator,
    pub(crate) strict: bool,
    pub(crate) required: Vec<HeaderName>,
    pub(crate) refusals: Renderer,
    pub(crate) read_back: ReadBack,
    pub(crate) trust: Trust,
    pub(crate) reads_forwarded: bool,
    pub(crate) hidden: Vec<HeaderName>,
    pub(crate) destinations: Destinations,
    pub(crate) fields: FieldRules,
    pub(crate) chain: ChainRules,
    pub(crate) span: Option<SpanSite>,
    pub(crate) filters_span: bool,
    /// The paths that get no access line, if the access log is on.
    access_log: Option<Vec<Pattern>>,
    pub(crate) logs_details: bool,
    pub(crate) logs_calls: bool,
    path_templates: Vec<Arc<Pattern>>,
    pub(crate) tracer: Option<Arc<dyn Tracer>>,
    pub(crate) metrics: Option<Arc<dyn Metrics>>,
    pub(crate) hooks: Hooks,
    pub(crate) warnings: Arc<Warnings>,
}

impl Settings {
    /// Whether the application loses something that it chose if these give way to an outer layer's.
    pub(crate) fn differ_from(&self, outer: &Self) -> bool {
        let is_covered = self.is_preset && (outer.chain.story || !self.chain.story);
        !is_covered && !std::ptr::eq(self, outer)
    }

    pub(crate) fn read_id(
        &self,
        name: &HeaderName,
        value: &HeaderValue,
    ) -> Result<Option<Id>, Cause> {
        if amzn::is_amzn(name) {
            self.ids.read(&amzn::id_in(name, value))
        } else {
            self.ids.read(value)
        }
    }

    pub(crate) fn logs_access(&self, head: &Head<'_>) -> bool {
        let is_excluded = |excluded: &Pattern| excluded.matches(head.original_uri().path());
        self.access_log.as_ref().is_some_and(|excluded| !excluded.iter().any(is_excluded))
    }

    pub(crate) fn tell_if_no_subscriber(&self) {
        if self.warnings.is_first_check() {
            no_subscriber::tell(self.access_log.is_some() || self.logs_calls);
        }
    }

    /// The template that lines and spans show in place of a path.
    pub(crate) fn find_template(&self, path: &str) -> Option<&Arc<Pattern>> {
        self.path_templates.iter().find(|template| template.matches(path))
    }

    pub(crate) fn template_of_request(&self, head: &Head<'_>) -> Option<&Arc<Pattern>> {
        // The original URI takes a look-up, which most services need not pay for.
        if self.path_templates.is_empty() {
            None
        } else {
            self.find_template(head.original_uri().path())
        }
    }

    /// Whether a visit's span has a field of this name.
    pub(crate) fn shows_on_span(&self, name: &str) -> bool {
        self.span.is_some_and(|site| site.has_field(name))
    }

    /// The request headers in use, declared fields aside.
    pub(crate) fn own_request_headers(&self) -> Vec<HeaderName> {
        (self.names.on_requests().cloned())
            .chain(self.chain.request_headers())
            .chain(self.tracer.iter().flat_map(|tracer| tracer.header_names()))
            .collect()
    }
}
