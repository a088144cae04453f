//! The one filter before all layers.

use tracing::{
    Metadata, Subscriber,
    level_filters::LevelFilter,
    span::{Attributes, Id, Record},
    subscriber::Interest,
};
use tracing_subscriber::{EnvFilter, Layer, filter::Directive, layer::Context};

/// An `EnvFilter` that hears of spans only if a directive names one. It would otherwise take a
/// lock, which all threads share, twice for each poll of each request.
pub(super) struct Filter {
    directives: EnvFilter,
    names_spans: bool,
    asks_each_time: bool,
}

impl Filter {
    /// The error names the first bad directive.
    pub(super) fn parse(text: &str) -> Result<Self, String> {
        let each: Vec<_> = directives(text).collect();
        if each.is_empty() {
            return Err(format!("{text:?} has no directive"));
        }
        for directive in &each {
            check(directive).map_err(|cause| format!("{directive:?}: {cause}"))?;
        }
        let directives = EnvFilter::new(each.join(","));
        Ok(Self { directives, names_spans: text.contains('['), asks_each_time: false })
    }

    /// For layers that may have filters of their own. Those keep their answer to a bare check, such
    /// as sqlx's `log_enabled!`, and give it to the next event unless that asks again.
    pub(super) fn asking_each_time(self, asks_each_time: bool) -> Self {
        Self { asks_each_time, ..self }
    }

    pub(super) fn most_verbose(&self) -> LevelFilter {
        self.directives.max_level_hint().unwrap_or(LevelFilter::TRACE)
    }

    fn of_spans(&self) -> Option<&EnvFilter> {
        self.names_spans.then_some(&self.directives)
    }
}

/// Whether each directive is a bare target, which is also how a misspelt level reads.
pub(super) fn has_no_level(text: &str) -> bool {
    directives(text).all(|it| !it.contains(['=', '[']) && it.parse::<LevelFilter>().is_err())
}

/// Trimmed, since tracing-subscriber misreads a directive that starts with a space.
fn directives(text: &str) -> impl Iterator<Item = &str> {
    text.split(',').map(str::trim).filter(|directive| !directive.is_empty())
}

fn check(directive: &str) -> Result<(), String> {
    // `info sqlx=warn` would be read as one target, and hide every line.
    let target = directive.split(['=', '[']).next().unwrap_or_default();
    if target.contains([' ', ';']) {
        return Err("directives are separated by commas, and have no spaces".to_owned());
    }
    directive.parse::<Directive>().map(drop).map_err(|error| error.to_string())
}

impl<S: Subscriber> Layer<S> for Filter {
    fn register_callsite(&self, metadata: &'static Metadata<'static>) -> Interest {
        let interest = Layer::<S>::register_callsite(&self.directives, metadata);
        if self.asks_each_time && interest.is_always() { Interest::sometimes() } else { interest }
    }

    fn max_level_hint(&self) -> Option<LevelFilter> {
        Some(self.most_verbose())
    }

    fn enabled(&self, metadata: &Metadata<'_>, context: Context<'_, S>) -> bool {
        self.directives.enabled(metadata, context)
    }

    fn on_new_span(&self, attributes: &Attributes<'_>, id: &Id, context: Context<'_, S>) {
        if let Some(filter) = self.of_spans() {
            filter.on_new_span(attributes, id, context);
        }
    }

    fn on_record(&self, id: &Id, values: &Record<'_>, context: Context<'_, S>) {
        if let Some(filter) = self.of_spans() {
            filter.on_record(id, values, context);
        }
    }

    fn on_enter(&self, id: &Id, context: Context<'_, S>) {
        if let Some(filter) = self.of_spans() {
            filter.on_enter(id, context);
        }
    }

    fn on_exit(&self, id: &Id, context: Context<'_, S>) {
        if let Some(filter) = self.of_spans() {
            filter.on_exit(id, context);
        }
    }

    fn on_close(&self, id: Id, context: Context<'_, S>) {
        if let Some(filter) = self.of_spans() {
            filter.on_close(id, context);
        }
    }
}
