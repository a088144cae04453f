//! Takes a handler's steps.

use futures_util::future::{BoxFuture, join_all};
use hopline::Context;

use super::scope::Scope;
use crate::{
    draw::steps::{Step, Task},
    world::{clock::sleep, marks::mark},
};

impl Scope {
    pub(crate) fn run(self, steps: Vec<Step>) -> BoxFuture<'static, ()> {
        Box::pin(async move {
            for step in steps {
                self.take(step).await;
            }
        })
    }

    async fn take(&self, step: Step) {
        match step {
            Step::Log => {
                // With names that a layout or hopline has a use for.
                let owner = mark(self.owner, "line");
                tracing::info!(
                    target: "application",
                    owner, work = self.work, field = 1, user = 2, hop.kind = 3, status = 4, host = 5, line = 6,
                    "hi"
                );
            }
            Step::Record(entry) => entry.record(self),
            Step::Sleep(time) => sleep(time).await,
            Step::Call(call) => call.make(self).await,
            Step::InParallel(calls) => drop(join_all(calls.iter().map(|it| it.make(self))).await),
            Step::InALoop(call) => {
                for _ in 0..3 {
                    call.make(self).await;
                }
            }
            Step::Inside(wrapper, steps) => wrapper.around(self.clone(), |it| it.run(steps)).await,
            Step::Spawn(task, mut steps) => {
                // Such work has no access line, so this one puts it in the story.
                if matches!(task, Task::Job | Task::Message(_) | Task::Map(_)) {
                    steps.insert(0, Step::Log);
                }
                task.spawn(self.clone(), |it| it.run(steps)).await;
            }
            Step::SetBaggage => {
                let (number, plan) = self.plan();
                if Context::current().is_some_and(|it| it.set_baggage("plan", &plan).is_ok()) {
                    *self.baggage.set.lock().unwrap() = Some(number);
                }
            }
            change => {
                if let Some(context) = Context::current() {
                    self.change(&context, change);
                }
            }
        }
    }

    /// The options may refuse any of these values.
    fn change(&self, context: &Context, step: Step) {
        match step {
            Step::SetSession => drop(context.set_session_id(mark(self.owner, "begun"))),
            Step::SetFields => {
                let _ = context.set_field("x-cart", mark(self.owner, "cartload"));
                let _ = context.set_field("user", mark(self.owner, "user"));
                let _ = context.set_field("authorization", mark(self.owner, "password2"));
            }
            _ => self.world.keep((context.request_id(), context.session_id(), context.fields())),
        }
    }
}
