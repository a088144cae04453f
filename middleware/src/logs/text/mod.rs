//! Lines for a terminal, in tracing-subscriber's text format.
//!
//! Its own formatter passes line breaks, and a `Display` value's escape sequences, to the terminal,
//! and after a panic in a `Debug` it starts the next line with the remains of that one. It also
//! needs the features `ansi` and `tracing-log`, which would change what other subscribers in the
//! program do. So the layer is tracing-subscriber's, and the formatter is ours.

mod fields;
mod style;

use std::fmt;

use tracing::{Event, Level, Subscriber, span::Record};
use tracing_log::NormalizeEvent;
use tracing_subscriber::{
    Layer,
    fmt::{
        FmtContext, FormatEvent, FormatFields, FormattedFields,
        format::Writer,
        time::{FormatTime, SystemTime},
    },
    registry::LookupSpan,
};

use super::own_lines;
use crate::{
    Context,
    report::{lines, log_span},
};
use fields::Fields;
use style::{BOLD, DIM, Style};

#[derive(Clone, Copy)]
pub(super) struct Text {
    style: Style,
    shows_source: bool,
}

impl Text {
    pub(super) fn new(has_colour: bool, shows_source: bool) -> Self {
        Self { style: Style { has_colour }, shows_source }
    }

    pub(super) fn layer<S>(self, writer: super::Writer) -> impl Layer<S> + Send + Sync
    where
        S: Subscriber + for<'a> LookupSpan<'a>,
    {
        let layer = tracing_subscriber::fmt::layer().with_writer(writer);
        layer.fmt_fields(Fields::whole(self.style)).event_format(self)
    }

    fn write_spans<S>(
        &self,
        context: &FmtContext<'_, S, Fields>,
        line: &mut Writer<'_>,
    ) -> fmt::Result
    where
        S: Subscriber + for<'a> LookupSpan<'a>,
    {
        let spans = || context.event_scope().into_iter().flat_map(|scope| scope.from_root());
        let has_ids = spans().any(|span| span.metadata().target() == log_span::TARGET);
        let without_span = if has_ids { None } else { Context::current() };
        if let Some(request) = &without_span {
            let mut ids = String::new();
            own_lines::with_ids(request, |values| {
                Fields::whole(self.style).format_fields(Writer::new(&mut ids), Record::new(values))
            })?;
            self.write_span(line, own_lines::ids_span().name(), &ids)?;
        }
        for span in spans() {
            let extensions = span.extensions();
            let fields = extensions.get::<FormattedFields<Fields>>();
            self.write_span(line, span.name(), fields.map_or("", |fields| fields))?;
        }
        if without_span.is_some() || spans().next().is_some() {
            line.write_char(' ')?;
        }
        Ok(())
    }

    fn write_span(&self, line: &mut Writer<'_>, name: &str, fields: &str) -> fmt::Result {
        self.style.paint(line, BOLD, name)?;
        if !fields.is_empty() {
            self.style.paint(line, BOLD, "{")?;
            line.write_str(fields)?;
            self.style.paint(line, BOLD, "}")?;
        }
        self.style.paint(line, DIM, ":")
    }
}

impl<S: Subscriber + for<'a> LookupSpan<'a>> FormatEvent<S, Fields> for Text {
    fn format_event(
        &self,
        context: &FmtContext<'_, S, Fields>,
        mut line: Writer<'_>,
        event: &Event<'_>,
    ) -> fmt::Result {
        let of_log_record = event.normalized_metadata();
        let metadata = of_log_record.as_ref().unwrap_or(event.metadata());
        let (style, line) = (self.style, &mut line);

        style.around(line, DIM, |line| SystemTime.format_time(line))?;
        line.write_char(' ')?;
        style.paint(line, colour(*metadata.level()), format_args!("{:>5}", metadata.level()))?;
        line.write_char(' ')?;
        self.write_spans(context, line)?;
        style.paint(line, DIM, metadata.target())?;
        style.paint(line, DIM, ":")?;
        line.write_char(' ')?;
        if let (true, Some(file), Some(number)) =
            (self.shows_source, metadata.file(), metadata.line())
        {
            style.paint(line, DIM, format_args!("{file}:{number}:"))?;
            line.write_char(' ')?;
        }
        let is_hoplines = matches!(metadata.target(), lines::ACCESS | lines::CALL);
        let fields = if is_hoplines { Fields::of_a_caller(style) } else { Fields::whole(style) };
        fields.format_fields(line.by_ref(), event)?;
        line.write_char('\n')
    }
}

fn colour(level: Level) -> u8 {
    match level {
        Level::ERROR => 31,
        Level::WARN => 33,
        Level::INFO => 32,
        Level::DEBUG => 34,
        Level::TRACE => 35,
    }
}
