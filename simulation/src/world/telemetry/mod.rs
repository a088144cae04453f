//! OpenTelemetry, in the version that a system has drawn.

mod v0_32;
mod v0_33;

use std::sync::Arc;

use futures_util::future::BoxFuture;
use hopline::OptionsBuilder;

use super::{capture::AnyLayer, state::World};
use crate::draw::{System, options::Setting};

macro_rules! by_version {
    ($system:expr, $($call:tt)*) => {
        if $system.shared_settings.contains(&Setting::OlderOpenTelemetry) { v0_32::$($call)* } else { v0_33::$($call)* }
    };
}

pub(crate) fn layers(world: &Arc<World>) -> [AnyLayer; 2] {
    by_version!(world.system, layers(world))
}

pub(crate) fn turn_on_traces(
    builder: OptionsBuilder,
    system: &System,
    service: usize,
) -> OptionsBuilder {
    by_version!(system, turn_on_traces(builder, system, service))
}

pub(crate) fn turn_on_metrics(
    builder: OptionsBuilder,
    world: &Arc<World>,
    service: usize,
) -> OptionsBuilder {
    by_version!(world.system, turn_on_metrics(builder, world, service))
}

pub(crate) fn with_baggage<T: 'static>(
    system: &System,
    plan: String,
    work: BoxFuture<'static, T>,
) -> BoxFuture<'static, T> {
    by_version!(system, with_baggage(plan, work))
}
