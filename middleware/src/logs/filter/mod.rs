//! The one filter before all layers, in the syntax of tracing-subscriber's `EnvFilter`.
//!
//! That type needs the feature `env-filter`, and Cargo would turn it on for the whole program. There
//! it lowers the default of `fmt::init()` from INFO to ERROR. So `Targets` does the common part.

mod span_rule;

use tracing::{
    Metadata, Subscriber,
    level_filters::LevelFilter,
    span::{Attributes, Id, Record},
    subscriber::Interest,
};
use tracing_subscriber::{Layer, filter::Targets, layer::Context, registry::LookupSpan};

use span_rule::SpanRule;

pub(super) struct Filter {
    targets: Targets,
    span_rules: Vec<SpanRule>,
    asks_each_time: bool,
}

/// In the extensions of a span that a rule has matched: what may be logged inside it.
struct LevelInside(LevelFilter);

impl Filter {
    /// The error names the first bad directive.
    pub(super) fn parse(text: &str) -> Result<Self, String> {
        if directives(text).next().is_none() {
            return Err(format!("{text:?} has no directive"));
        }
        let mut filter =
            Self { targets: Targets::new(), span_rules: Vec::new(), asks_each_time: false };
        for directive in directives(text) {
            filter.add(directive).map_err(|cause| format!("{directive:?}: {cause}"))?;
        }
        Ok(filter)
    }

    fn add(&mut self, directive: &str) -> Result<(), &'static str> {
        let (selector, level) = split_level(directive)?;
        let (target, span) = selector.split_at(selector.find('[').unwrap_or(selector.len()));
        // `info sqlx=warn` would be read as one target, and hide every line.
        if !target.chars().all(|c| c.is_alphanumeric() || "_-:./".contains(c)) {
            return Err(
                "directives are separated by commas, and each is `level` or `target=level`",
            );
        }
        let targets = std::mem::take(&mut self.targets);
        self.targets = match (target, span) {
            ("", "") => targets.with_default(level),
            (_, "") => targets.with_target(target, level),
            _ => {
                self.span_rules.push(SpanRule::parse(target, span, level)?);
                targets
            }
        };
        Ok(())
    }

    /// For layers that may have filters of their own. Those keep their answer to a bare check, such
    /// as sqlx's `log_enabled!`, and give it to the next event unless that asks again.
    pub(super) fn asking_each_time(self, asks_each_time: bool) -> Self {
        Self { asks_each_time, ..self }
    }

    pub(super) fn most_verbose(&self) -> LevelFilter {
        let levels =
            self.targets.iter().map(|(_, level)| level).chain(self.targets.default_level());
        levels
            .chain(self.span_rules.iter().map(|rule| rule.level))
            .max()
            .unwrap_or(LevelFilter::OFF)
    }

    fn enables_anywhere(&self, metadata: &Metadata<'_>) -> bool {
        self.targets.would_enable(metadata.target(), metadata.level())
            || self.span_rules.iter().any(|rule| rule.enables(metadata))
    }

    fn match_span<S>(&self, id: &Id, values: &Record<'_>, context: &Context<'_, S>)
    where
        S: Subscriber + for<'a> LookupSpan<'a>,
    {
        for rule in &self.span_rules {
            let Some(span) = context.span(id).filter(|it| rule.matches(it.metadata(), values))
            else {
                continue;
            };
            let mut extensions = span.extensions_mut();
            let earlier = extensions.remove().map_or(LevelFilter::OFF, |LevelInside(level)| level);
            extensions.insert(LevelInside(earlier.max(rule.level)));
        }
    }
}

/// Whether each directive is a bare target, which is also how a misspelt level reads.
pub(super) fn has_no_level(text: &str) -> bool {
    directives(text).all(|it| !it.contains(['=', '[']) && it.parse::<LevelFilter>().is_err())
}

fn directives(text: &str) -> impl Iterator<Item = &str> {
    text.split(',').map(str::trim).filter(|directive| !directive.is_empty())
}

/// What a directive selects, and its level. With none, that is TRACE.
fn split_level(directive: &str) -> Result<(&str, LevelFilter), &'static str> {
    if let Ok(level) = directive.parse() {
        return Ok(("", level));
    }
    match directive.rsplit_once('=').filter(|_| !directive.ends_with(']')) {
        None => Ok((directive, LevelFilter::TRACE)),
        Some(("", _)) => Err("it has no target before `=`"),
        Some((selector, "")) => Ok((selector, LevelFilter::TRACE)),
        Some((selector, level)) => match level.parse() {
            Ok(level) => Ok((selector, level)),
            Err(_) => Err("the levels are off, error, warn, info, debug and trace"),
        },
    }
}

impl<S: Subscriber + for<'a> LookupSpan<'a>> Layer<S> for Filter {
    fn register_callsite(&self, metadata: &'static Metadata<'static>) -> Interest {
        match self.enables_anywhere(metadata) {
            true if !self.asks_each_time => Interest::always(),
            false if self.span_rules.is_empty() => Interest::never(),
            _ => Interest::sometimes(),
        }
    }

    fn max_level_hint(&self) -> Option<LevelFilter> {
        // A span has to exist to be matched, whatever its own level.
        Some(if self.span_rules.is_empty() { self.most_verbose() } else { LevelFilter::TRACE })
    }

    fn enabled(&self, metadata: &Metadata<'_>, context: Context<'_, S>) -> bool {
        let is_enabled_here = || {
            let mut spans = context.lookup_current().into_iter().flat_map(|span| span.scope());
            spans.any(|it| {
                it.extensions().get().is_some_and(|LevelInside(it)| it >= metadata.level())
            })
        };
        self.enables_anywhere(metadata) || !self.span_rules.is_empty() && is_enabled_here()
    }

    fn on_new_span(&self, attributes: &Attributes<'_>, id: &Id, context: Context<'_, S>) {
        self.match_span(id, &Record::new(attributes.values()), &context);
    }

    fn on_record(&self, id: &Id, values: &Record<'_>, context: Context<'_, S>) {
        self.match_span(id, values, &context);
    }
}
