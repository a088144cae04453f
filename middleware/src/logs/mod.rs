//! JSON logs: one flat object on each line, with the request's ids at its top level.
//!
//! Needs the feature `logs`.
//!
//! ```
//! use tracing_subscriber::{EnvFilter, prelude::*};
//!
//! tracing_subscriber::registry().with(EnvFilter::new("info")).with(hopline::logs::json()).init();
//!
//! hopline::Context::new().in_scope(|| tracing::info!(items = 3, "order placed"));
//! ```
//!
//! ```json
//! {"timestamp":"2026-12-20T09:30:00.123456Z","level":"INFO","message":"order placed","items":3,"target":"orders","request_id":"0193e1a2-7c4b-7d3e-9f10-5a6b7c8d9e0f","hop":0}
//! ```

mod clock;
mod ecs;
mod json_line;
mod layout;
mod object;
mod output;
mod summary;
mod values;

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

pub use layout::Layout;

use object::Object;
use output::Output;
use values::Values;

/// A `tracing-subscriber` layer that writes JSON lines to standard output.
pub fn json() -> JsonLayer {
    JsonLayer { layout: Layout::default(), output: Output::new(io::stdout) }
}

/// The layer that [`json`] makes.
///
/// It takes the ids from the current [`Context`](crate::Context), so no filter can lose them.
#[must_use]
pub struct JsonLayer<W = fn() -> io::Stdout> {
    layout: Layout,
    output: Output<W>,
}

impl<W> JsonLayer<W> {
    /// Sends the lines elsewhere: to a file, or to tracing-appender's non-blocking writer. Each
    /// line is one write.
    pub fn with_writer<V: for<'a> MakeWriter<'a>>(self, make_writer: V) -> JsonLayer<V> {
        JsonLayer { layout: self.layout, output: Output::new(make_writer) }
    }

    /// Names the keys as a log service expects them.
    pub fn with_layout(self, layout: Layout) -> Self {
        Self { layout, ..self }
    }
}

impl<S, W> Layer<S> for JsonLayer<W>
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    W: for<'a> MakeWriter<'a> + 'static,
{
    fn on_new_span(&self, attributes: &Attributes<'_>, id: &Id, context: Context<'_, S>) {
        let mut fields = Object::for_span();
        attributes.record(&mut Values(&mut fields));
        keep(fields, context.span(id));
    }

    fn on_record(&self, id: &Id, record: &Record<'_>, context: Context<'_, S>) {
        let mut fields = Object::for_span();
        record.record(&mut Values(&mut fields));
        keep(fields, context.span(id));
    }

    fn on_event(&self, event: &Event<'_>, context: Context<'_, S>) {
        self.output.write(event.metadata(), |object| {
            json_line::write(self.layout, event, context.event_scope(event), object);
        });
    }
}

/// The fields are formatted before the span is locked, since a value's `Debug` may log.
fn keep<'a>(mut fields: Object, span: Option<SpanRef<'a, impl LookupSpan<'a>>>) {
    let Some(span) = span else { return };
    let mut extensions = span.extensions_mut();
    match extensions.get_mut::<Object>() {
        None => extensions.insert(fields),
        Some(earlier) => {
            earlier.members().for_each(|(key, value)| fields.add_json(key, value));
            *earlier = fields;
        }
    }
}

impl<W> fmt::Debug for JsonLayer<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("JsonLayer").field("layout", &self.layout).finish_non_exhaustive()
    }
}
