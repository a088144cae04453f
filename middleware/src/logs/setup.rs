//! Puts the filter, the format, the writer and the panic hook together.

use std::{
    fmt,
    io::{self, IsTerminal},
};

use tracing::Subscriber;
use tracing_log::AsLog;
use tracing_subscriber::{
    Layer, Registry,
    layer::{Layered, SubscriberExt},
    registry::LookupSpan,
};

use super::{
    Guard, InitError, Layout,
    filter::Filter,
    json, log_crate, own_lines, panic_hook,
    text::Text,
    variables::{self, TextOrJson, Variables},
    writer,
};

/// Sets up the logs of a service. It is short for `setup(service).init()`.
///
/// ```
/// let _logs = hopline::logs::init("orders")?;
/// # Ok::<(), hopline::logs::InitError>(())
/// ```
///
/// - Lines are text on a terminal, and anywhere else JSON with this `service`.
///   `HOPLINE_LOG_FORMAT` overrides both: `text`, `json`, `ecs`, `google-cloud` or `datadog`.
/// - The filter is `RUST_LOG`, or else `info`. Records of the `log` crate are included, with any
///   key-value pairs after their message.
/// - Lines reach standard output through [a queue](writer()), so no request waits for the reader.
/// - [Each panic](super::log_panics) is one ERROR line with the ids.
///
/// An empty variable counts as unset. A bad one gets a warning, and the default. A `RUST_LOG` with no
/// level, such as `inof`, is valid and names a target: it gets a warning, and hides all other lines.
/// The format's name may be in any letter case.
///
/// Text is in colour on a terminal, unless `NO_COLOR` is set. It shows a line break or an escape
/// sequence in a value as `\n` or `\u{1b}`, so no value can forge a line.
///
/// # Errors
///
/// If the process has a global subscriber already. Nothing is changed then.
pub fn init(service: impl Into<String>) -> Result<Guard, InitError> {
    setup(service).init()
}

/// As [`init`], with other defaults or further layers.
///
/// ```
/// use hopline::logs::Layout;
///
/// # let sentry_layer = tracing_subscriber::layer::Identity::new();
/// let _logs = hopline::logs::setup("orders")
///     .filter("info,sqlx=warn")
///     .layout(Layout::Datadog)
///     .with(sentry_layer)
///     .init()?;
/// # Ok::<(), hopline::logs::InitError>(())
/// ```
pub fn setup(service: impl Into<String>) -> Setup {
    let choices = Choices {
        service: service.into(),
        filter: "info".to_owned(),
        layout: Layout::Plain,
        is_text: None,
        shows_source: false,
        has_layers: false,
    };
    Setup { choices, layers: Registry::default() }
}

/// The builder that [`setup`] makes. `S` holds the further layers.
#[must_use = "nothing is logged until `init` is called"]
pub struct Setup<S = Registry> {
    choices: Choices,
    layers: S,
}

#[derive(Debug)]
struct Choices {
    service: String,
    filter: String,
    layout: Layout,
    is_text: Option<bool>,
    shows_source: bool,
    has_layers: bool,
}

impl<S> Setup<S>
where
    S: Subscriber + for<'a> LookupSpan<'a> + Send + Sync,
{
    /// The filter for when `RUST_LOG` is unset, empty or bad, in the syntax of tracing-subscriber's
    /// `EnvFilter`, less its regular expressions. The default is `info`.
    pub fn filter(mut self, directives: impl Into<String>) -> Self {
        self.choices.filter = directives.into();
        self
    }

    /// The layout of JSON lines, unless `HOPLINE_LOG_FORMAT` names one. A terminal still gets text.
    pub fn layout(mut self, layout: Layout) -> Self {
        self.choices.layout = layout;
        self
    }

    /// Writes text with `true` and JSON with `false`, on a terminal or not, for a service that has
    /// its own setting for this. `HOPLINE_LOG_FORMAT` still overrides it.
    pub fn text(mut self, on: bool) -> Self {
        self.choices.is_text = Some(on);
        self
    }

    /// With `true`, adds each event's file and line, in text and in JSON.
    pub fn source_location(mut self, on: bool) -> Self {
        self.choices.shows_source = on;
        self
    }

    /// Adds a layer, such as Sentry's or OpenTelemetry's. It gets what the filter lets through, and
    /// may have a narrower filter of its own.
    pub fn with<L: Layer<S>>(self, layer: L) -> Setup<Layered<L, S>> {
        let choices = Choices { has_layers: true, ..self.choices };
        Setup { choices, layers: self.layers.with(layer) }
    }

    /// Installs the global subscriber, the logger of the `log` crate and the panic hook.
    ///
    /// If the `log` crate has a logger already, it keeps it, and a warning says so.
    ///
    /// # Errors
    ///
    /// If the process has a global subscriber already, or the [`filter`](Self::filter) is not
    /// valid. Nothing is changed then.
    pub fn init(self) -> Result<Guard, InitError> {
        let Self { choices, layers } = self;
        let default_filter = Filter::parse(&choices.filter).map_err(InitError::bad_filter)?;
        let mut variables = Variables::default();
        let filter =
            variables.filter().unwrap_or(default_filter).asking_each_time(choices.has_layers);
        let most_verbose = filter.most_verbose();
        let is_terminal = io::stdout().is_terminal();
        let writer = writer::start()?;

        match variables.format().unwrap_or_else(|| choices.format(is_terminal)) {
            TextOrJson::Text => {
                let text =
                    Text::new(is_terminal && variables::allows_colour(), choices.shows_source);
                set_global(layers.with(text.layer(writer.clone())).with(filter))?;
                // The standard hook's backtrace reads better than one on a single line.
                panic_hook::install(text.layer(writer), false);
            }
            TextOrJson::Json(layout) => {
                let lines = || {
                    let lines = json().with_layout(layout).with_field("service", &choices.service);
                    lines.with_source_location(choices.shows_source).with_writer(writer.clone())
                };
                set_global(layers.with(lines()).with(filter))?;
                panic_hook::install(lines(), true);
            }
        }
        if log_crate::install(most_verbose.as_log()).is_err() {
            own_lines::warn("the `log` crate has a logger already, so its records go to that one");
        }
        variables.warnings.iter().for_each(|warning| own_lines::warn(warning));
        Ok(Guard::new())
    }
}

impl Choices {
    fn format(&self, is_terminal: bool) -> TextOrJson {
        if self.is_text.unwrap_or(is_terminal) {
            TextOrJson::Text
        } else {
            TextOrJson::Json(self.layout)
        }
    }
}

fn set_global(subscriber: impl Subscriber + Send + Sync) -> Result<(), InitError> {
    tracing::subscriber::set_global_default(subscriber).map_err(|_| {
        // `tracing` has asked the refused subscriber too which events it wants.
        tracing_core::callsite::rebuild_interest_cache();
        InitError::subscriber_exists()
    })
}

impl<S> fmt::Debug for Setup<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Setup").field("choices", &self.choices).finish_non_exhaustive()
    }
}
