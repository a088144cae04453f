//! Does some work on a task of its own.

use std::collections::BTreeMap;

use futures_util::future::BoxFuture;
use hopline::Context;
use tracing::Instrument;

use super::scope::Scope;
use crate::{
    draw::steps::Task,
    world::{World, headers::text, journal::Message},
};

impl Task {
    pub(super) async fn spawn(
        self,
        scope: Scope,
        work: impl FnOnce(Scope) -> BoxFuture<'static, ()>,
    ) {
        let scope = Scope { is_spawned: true, ..scope };
        let world = scope.world.clone();
        let options = scope.tools[scope.service].options.clone();
        match self {
            Self::Awaited => drop(hopline::spawn(work(scope)).await),
            Self::Detached => drop(hopline::spawn(work(scope))),
            Self::Job => {
                let work = work(scope.apart(world.new_owner(), scope.service));
                let job = in_context(&world, move || Context::with_options(&options), work);
                // With no span of hopline's, nothing can take a job out of the one around it.
                if world.system.has_log_span(scope.service) {
                    tokio::spawn(job.in_current_span());
                } else {
                    tokio::spawn(job);
                }
            }
            Self::Message(consumer) | Self::Map(consumer) => {
                let service = consumer % world.system.services.len();
                let open = self.publish(&scope, service);
                let work = work(scope.apart(scope.owner, service));
                tokio::spawn(in_context(&world, move || open.unwrap()(), work));
            }
        }
    }

    /// Writes a message, and returns how its consumer opens it.
    fn publish(self, scope: &Scope, consumer: usize) -> Option<impl FnOnce() -> Context + use<>> {
        let (producer, world) = (Context::current()?, scope.world.clone());
        let options = scope.tools[consumer].options.clone();
        let (text, open): (_, Box<dyn FnOnce() -> Context + Send>) = match self {
            Self::Map(_) => {
                // Under a limit on fields, the order decides which are kept.
                let map = BTreeMap::from_iter(producer.to_map());
                (format!("{map:?}"), Box::new(move || Context::from_map(&options, map)))
            }
            _ => {
                let headers = producer.to_message_headers();
                (
                    text(&headers),
                    Box::new(move || Context::from_message_headers(&options, &headers)),
                )
            }
        };
        let ids = |it: &Context| [it.request_id(), it.session_id()].map(|id| Some(id?.to_string()));
        let (owner, sent_ids) = (scope.owner, ids(&producer));
        Some(move || {
            let context = open();
            let message = Message { owner, consumer, text, sent_ids, restored_ids: ids(&context) };
            world.journal().messages.push(message);
            context
        })
    }
}

fn in_context<F: FnOnce() -> Context>(
    world: &World,
    open: F,
    work: BoxFuture<'static, ()>,
) -> impl Future<Output = ()> + use<F> {
    let has_hopline = world.system.has_hopline;
    async move { if has_hopline { open().bind(work).await } else { work.await } }
}
