//! Puts a span, baggage or another deadline around some work.

use std::time::Duration;

use futures_util::{FutureExt, future::BoxFuture};
use hopline::Context;
use tracing::Instrument;

use super::scope::Scope;
use crate::{
    draw::steps::Wrapper,
    world::{marks::mark, telemetry},
};

impl Wrapper {
    pub(crate) fn around<T: Send + 'static>(
        self,
        mut scope: Scope,
        work: impl FnOnce(Scope) -> BoxFuture<'static, T>,
    ) -> BoxFuture<'static, T> {
        match (self, Context::current()) {
            (Self::Span, _) => {
                let owner = mark(scope.owner, "span");
                work(scope)
                    .instrument(tracing::debug_span!(target: "application", "part", owner))
                    .boxed()
            }
            (Self::Baggage, _) => {
                let (number, plan) = scope.plan();
                scope.baggage.attached = Some(number);
                let world = scope.world.clone();
                telemetry::with_baggage(&world.system, plan, work(scope))
            }
            (Self::Deadline(time), Some(context)) => {
                let due = scope.world.now() + time;
                scope.due = Some(scope.due.map_or(due, |earlier| earlier.min(due)));
                context.with_deadline(Duration::from_millis(time)).bind(work(scope)).boxed()
            }
            (Self::NoDeadline, Some(context)) => {
                (scope.due, scope.envoys_time) = (None, None);
                context.without_deadline().bind(work(scope)).boxed()
            }
            (Self::Deadline(_) | Self::NoDeadline, None) => work(scope),
        }
    }
}
