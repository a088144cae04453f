//! The process's `tracing` subscriber.

use std::sync::Arc;

use hopline::logs::Layout;
use proptest::{bool::weighted, prelude::*, sample::select};
use tracing::{Dispatch, Level};
use tracing_subscriber::{Layer, Registry, filter::Targets, fmt, prelude::*};

use super::options::Setting;
use crate::world::{World, capture, telemetry};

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

pub(crate) type AnyLayer = Box<dyn Layer<Registry> + Send + Sync>;

impl Subscriber {
    pub(crate) fn is_none(self) -> bool {
        self.format.is_none() && !self.exports
    }

    pub(crate) fn build(self, world: &Arc<World>) -> Dispatch {
        if self.is_none() {
            return Dispatch::none();
        }
        let mut layers: Vec<_> = self.format.map(|it| it.layer(world)).into_iter().collect();
        if self.exports {
            layers.extend(telemetry::layers(world));
        }
        // It keeps the lines, and refuses hopline's spans and the application's inner ones.
        let targets = ["application", "hopline::access", "hopline::call"];
        let filter = Targets::new().with_targets(targets.map(|target| (target, Level::INFO)));
        if self.filter == Some(Filter::PerLayer) {
            layers = layers.into_iter().map(|it| it.with_filter(filter.clone()).boxed()).collect();
        }
        layers.push(capture::Capture(world.clone()).boxed());
        let subscriber = tracing_subscriber::registry().with(layers);
        match self.filter {
            Some(Filter::Global) => subscriber.with(filter).into(),
            _ => subscriber.into(),
        }
    }
}

impl Format {
    fn layer(self, world: &Arc<World>) -> AnyLayer {
        let has = |setting| world.system.shared_settings.contains(&setting);
        let world = world.clone();
        let writer = move || capture::Lines(world.clone());
        match self {
            Self::StockText => fmt::layer().with_ansi(false).with_writer(writer).boxed(),
            Self::StockJson => fmt::layer().json().with_writer(writer).boxed(),
            Self::Json(layout) => {
                let mut lines = hopline::logs::json().with_span_fields(!has(Setting::NoSpanFields));
                if has(Setting::ConstantField) {
                    lines = lines.with_field("service", "shop").with_field("owner", "us");
                }
                lines.with_layout(layout).with_writer(writer).boxed()
            }
        }
    }
}
