//! Builds the process's `tracing` subscriber.

use std::sync::Arc;

use tracing::{Dispatch, Level};
use tracing_subscriber::{Layer, filter::Targets, fmt, prelude::*};

use crate::{
    draw::{
        options::Setting,
        subscribers::{Filter, Format, Subscriber},
    },
    world::{
        World,
        capture::{self, AnyLayer},
        telemetry,
    },
};

impl Subscriber {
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
                lines = lines.with_source_location(has(Setting::SourceLocation));
                lines.with_layout(layout).with_writer(writer).boxed()
            }
        }
    }
}
