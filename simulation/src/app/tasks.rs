//! Does some work on a task of its own.

use std::collections::BTreeMap;

use futures_util::future::BoxFuture;
use hopline::Context;
use tracing::Instrument;

use super::scope::Scope;
use crate::{
    draw::steps::Task,
    world::{
        World,
        headers::{hop_call, text},
        journal::Message,
    },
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
            Self::Message(service) | Self::Map(service) => {
                let consumer = scope.apart(scope.owner, service % world.system.services.len());
                let open = self.publish(&scope, &consumer);
                tokio::spawn(in_context(&world, move || open.unwrap()(), work(consumer)));
            }
        }
    }

    /// Writes a message, and returns how its consumer opens it.
    fn publish(self, from: &Scope, to: &Scope) -> Option<impl FnOnce() -> Context + use<>> {
        let (context, world) = (Context::current()?, from.world.clone());
        let options = to.tools[to.service].options.clone();
        let (text, hop_call, open): (_, _, Box<dyn FnOnce() -> Context + Send>) = match self {
            Self::Map(_) => {
                // Under a limit on fields, the order decides which are kept.
                let map = BTreeMap::from_iter(context.to_map());
                let (text, hop_call) = (format!("{map:?}"), map.get("hop-call").cloned());
                (text, hop_call, Box::new(move || Context::from_map(&options, map)))
            }
            _ => {
                let headers = context.to_message_headers();
                let (text, hop_call) = (text(&headers), hop_call(&headers).map(str::to_owned));
                (
                    text,
                    hop_call,
                    Box::new(move || Context::from_message_headers(&options, &headers)),
                )
            }
        };
        let ids = |it: &Context| [it.request_id(), it.session_id()].map(|id| Some(id?.to_string()));
        let (owner, producer, consumer, sent_ids) = (from.owner, from.work, to.work, ids(&context));
        Some(move || {
            let context = open();
            let restored_ids = ids(&context);
            let message =
                Message { owner, producer, consumer, text, hop_call, sent_ids, restored_ids };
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
