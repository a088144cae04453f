//! The process's `tracing` subscriber.

use hopline::logs::Layout;
use proptest::{bool::weighted, prelude::*, sample::select};

#[derive(Debug, Clone, Copy)]
pub(crate) struct Subscriber {
    pub(crate) format: Option<Format>,
    pub(crate) filter: Option<Filter>,
    /// OpenTelemetry's spans and log records.
    pub(crate) exports: bool,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Format {
    StockText,
    StockJson,
    Json(Layout),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Filter {
    Global,
    PerLayer,
}

const FORMATS: &[Format] = &[
    Format::Json(Layout::Plain),
    Format::Json(Layout::Ecs),
    Format::Json(Layout::GoogleCloud),
    Format::Json(Layout::Datadog),
    Format::StockText,
    Format::StockJson,
];

pub(super) fn subscriber() -> impl Strategy<Value = Subscriber> {
    let format = prop::option::weighted(0.85, select(FORMATS));
    let filter = prop::option::of(select(&[Filter::Global, Filter::PerLayer][..]));
    (format, filter, weighted(0.6)).prop_map(|(format, filter, exports)| Subscriber {
        format,
        filter,
        exports,
    })
}

impl Subscriber {
    pub(crate) fn is_none(self) -> bool {
        self.format.is_none() && !self.exports
    }
}
