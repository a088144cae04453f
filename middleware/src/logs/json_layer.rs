//! The layer that turns events into JSON lines.

use std::{fmt, io};

use tracing::{
    Event, Subscriber,
    span::{Attributes, Id, Record},
};
use tracing_subscriber::{
    Layer,
    fmt::MakeWriter,
    layer::Context,
    registry::{LookupSpan, SpanRef},
};

use super::{
    Layout, format::Format, json_line, output::Output, span_fields::SpanFields, values::Values,
};

/// A `tracing-subscriber` layer that writes JSON lines to standard output.
pub fn json() -> JsonLayer {
    JsonLayer { format: Format::default(), output: Output::new(io::stdout) }
}

/// The layer that [`json`] makes.
///
/// It takes the ids from the current [`Context`](crate::Context), so no filter can lose them.
///
/// - Each line is one flat object. The ids come before the message and the fields, so they survive
///   where a collector cuts long lines.
/// - No key appears twice. An event's field wins over a span's, and an inner span's over an outer
///   one's. One with the name of an id, a constant or logged field, or one of the line's own keys
///   moves under `field.`.
/// - Numbers are JSON numbers, and a NaN is `null`. An error is followed by its causes. If a value's
///   `Debug` panics, the line is still written and says so.
/// - No caller can make an access or call line longer than 16 KiB, where container runtimes split
///   it. A value that is too long is cut, and ends in `…`. A stock layer cuts nothing.
/// - Where work has kept only the request's span, as sqlx's SQLite thread does, the ids come from
///   that span, and the line has no trace id.
#[must_use]
pub struct JsonLayer<W = fn() -> io::Stdout> {
    format: Format,
    output: Output<W>,
}

impl<W> JsonLayer<W> {
    /// Sends the lines elsewhere: to a file, or to tracing-appender's non-blocking writer. Each
    /// line is one write.
    ///
    /// If the writer returns an error, requests go on, and standard error gets one notice. A line that
    /// the writer itself logs is dropped.
    pub fn with_writer<V: for<'a> MakeWriter<'a>>(self, make_writer: V) -> JsonLayer<V> {
        JsonLayer { format: self.format, output: Output::new(make_writer) }
    }

    /// Names the keys as a log service expects them.
    pub fn with_layout(mut self, layout: Layout) -> Self {
        self.format.layout = layout;
        self
    }

    /// Puts a constant field on every line, inside a request or not: the service's name, say.
    ///
    /// An event's or a span's field of that name moves to `field.NAME`. In the ECS layout,
    /// `service` is written as `service.name`.
    pub fn with_field(mut self, name: impl AsRef<str>, value: impl AsRef<str>) -> Self {
        self.format.set_constant(name.as_ref(), value.as_ref());
        self
    }

    /// With `false`, leaves out the fields of the application's spans, such as the arguments that
    /// `#[instrument]` records. The ids and the logged fields stay.
    pub fn with_span_fields(mut self, on: bool) -> Self {
        self.format.omits_span_fields = !on;
        self
    }

    /// With `true`, adds the file and the line of each event, as `file` and `line` or under the
    /// layout's keys for them.
    pub fn with_source_location(mut self, on: bool) -> Self {
        self.format.has_location = on;
        self
    }
}

impl<S, W> Layer<S> for JsonLayer<W>
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    W: for<'a> MakeWriter<'a> + 'static,
{
    fn on_new_span(&self, attributes: &Attributes<'_>, id: &Id, context: Context<'_, S>) {
        self.keep(context.span(id), |fields| attributes.record(fields));
    }

    fn on_record(&self, id: &Id, record: &Record<'_>, context: Context<'_, S>) {
        self.keep(context.span(id), |fields| record.record(fields));
    }

    fn on_event(&self, event: &Event<'_>, context: Context<'_, S>) {
        self.output.write(event.metadata(), |object| {
            json_line::write(&self.format, event, &context, object);
        });
    }
}

impl<W> JsonLayer<W> {
    fn keep<'a>(
        &self,
        span: Option<SpanRef<'a, impl LookupSpan<'a>>>,
        record: impl FnOnce(&mut Values<'_, SpanFields>),
    ) {
        let Some(span) = span.filter(|span| self.format.shows(span.metadata())) else { return };
        // Formatted before the span is locked, since a value's `Debug` may log.
        let mut fields = SpanFields::new();
        record(&mut Values(&mut fields));
        let mut extensions = span.extensions_mut();
        match extensions.get_mut::<SpanFields>() {
            Some(earlier) => earlier.overwrite_with(fields),
            None => extensions.insert(fields),
        }
    }
}

impl<W> fmt::Debug for JsonLayer<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("JsonLayer").field("layout", &self.format.layout).finish_non_exhaustive()
    }
}
