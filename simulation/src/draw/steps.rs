//! What a handler does before it responds.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex},
    time::Duration,
};

use axum::extract::Request;
use futures_util::{
    FutureExt,
    future::{BoxFuture, join_all},
};
use hopline::Context;
use http::{Extensions, HeaderMap};
use proptest::{prelude::*, sample::select};
use tracing::Instrument;

use super::{
    calls::{self, Call},
    chance::{Focus, Millis, list_of, millis, nearly},
};
use crate::world::{
    World,
    journal::{Message, Visit, text},
    marks::mark,
    sleep, telemetry,
};

#[derive(Debug, Clone)]
pub(crate) enum Step {
    Log,
    Sleep(Millis),
    SetSession,
    SetFields,
    SetBaggage,
    /// As a map's key, say.
    KeepIds,
    Call(Call),
    InParallel(Vec<Call>),
    InALoop(Call),
    Inside(Wrapper, Vec<Step>),
    Spawn(Task, Vec<Step>),
}

/// What a middleware or a handler can put around a future.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Wrapper {
    Span,
    Baggage,
    Deadline(Millis),
    NoDeadline,
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Task {
    Awaited,
    Detached,
    /// A context of its own, in a task that has kept the request's span.
    Job,
    /// The request's context, which this service restores from a message's headers.
    Message(usize),
    /// The same by way of a map.
    Map(usize),
}

pub(super) fn steps(focus: Focus) -> impl Strategy<Value = Vec<Step>> {
    let simple = [Step::Log, Step::SetSession, Step::SetFields, Step::SetBaggage, Step::KeepIds];
    let call = calls::call(focus).boxed();
    let step = prop_oneof![
        5 => select(simple.to_vec()),
        if focus == Focus::Queues { 14 } else { 2 } => millis().prop_map(Step::Sleep),
        6 => call.clone().prop_map(Step::Call),
        1 => list_of(call.clone(), 3).prop_map(Step::InParallel),
        1 => call.prop_map(Step::InALoop),
    ];
    let wrapper = prop_oneof![
        select(&[Wrapper::Span, Wrapper::Baggage, Wrapper::NoDeadline][..]),
        millis().prop_map(Wrapper::Deadline),
    ];
    let (wrapper, step) = (wrapper.boxed(), step.boxed());
    let task = prop_oneof![
        3 => select(&[Task::Awaited, Task::Detached, Task::Job][..]),
        1 => (0..5_usize).prop_map(Task::Message),
        1 => (0..5_usize).prop_map(Task::Map),
    ]
    .boxed();
    let nest = |inner: BoxedStrategy<Step>| {
        let steps = || prop::collection::vec(inner.clone(), 1..=2);
        prop_oneof![
            4 => step.clone(),
            1 => (wrapper.clone(), steps()).prop_map(|(around, steps)| Step::Inside(around, steps)),
            1 => (task.clone(), steps()).prop_map(|(task, steps)| Step::Spawn(task, steps)),
        ]
        .boxed()
    };
    nearly(3, nest(nest(step.clone())))
}

pub(super) fn calls_in(steps: &mut [Step]) -> Vec<&mut Call> {
    let calls = steps.iter_mut().flat_map(|step| match step {
        Step::Call(call) | Step::InALoop(call) => vec![call],
        Step::InParallel(calls) => calls.iter_mut().collect(),
        Step::Inside(_, steps) | Step::Spawn(_, steps) => calls_in(steps),
        _ => Vec::new(),
    });
    calls.collect()
}

/// What the application knows of the place where a step runs, without asking hopline.
#[derive(Clone)]
pub(crate) struct Scope {
    pub(crate) world: Arc<World>,
    pub(crate) owner: usize,
    pub(crate) service: usize,
    /// `None` in a job or a message.
    pub(crate) visit: Option<usize>,
    /// How many calls lie between here and the outside.
    pub(crate) depth: usize,
    pub(crate) due: Option<Millis>,
    /// What Envoy gave a request with a body.
    pub(crate) envoys_time: Option<Millis>,
    pub(crate) request_headers: HeaderMap,
    pub(crate) baggage: Baggage,
    pub(crate) last_answer: Arc<Mutex<HeaderMap>>,
    pub(crate) extensions: Arc<Mutex<Extensions>>,
}

/// The values that were given to the member `plan`. A later one has a higher number.
#[derive(Clone, Default)]
pub(crate) struct Baggage {
    pub(crate) attached: Option<usize>,
    pub(crate) set: Arc<Mutex<Option<usize>>>,
}

impl Scope {
    pub(crate) fn new(world: Arc<World>, owner: usize, service: usize, depth: usize) -> Self {
        Self {
            world,
            owner,
            service,
            visit: None,
            depth,
            due: None,
            envoys_time: None,
            request_headers: HeaderMap::new(),
            baggage: Baggage::default(),
            last_answer: Arc::default(),
            extensions: Arc::default(),
        }
    }

    pub(crate) fn of(request: &Request) -> &Self {
        request.extensions().get().expect("the network gives each request its scope")
    }

    pub(crate) fn note(&self, change: impl FnOnce(&mut Visit)) {
        if let Some(visit) = self.visit {
            change(&mut self.world.journal().visits[visit]);
        }
    }

    /// Notes that the request has reached hopline's layer, and works out when it is due.
    pub(crate) fn admit(request: &mut Request) {
        let mut scope = Self::of(request).clone();
        let world = scope.world.clone();
        let mut journal = world.journal();
        let visit = &mut journal.visits[scope.visit.unwrap()];
        visit.admitted = Some(world.now());
        (scope.due, scope.envoys_time) =
            (visit.due(&world.system), visit.envoys_time(&world.system));
        drop(journal);
        request.extensions_mut().insert(scope);
    }

    fn plan(&self) -> (usize, String) {
        let number = self.world.next_number();
        (number, mark(self.owner, &format!("plan{number}.")))
    }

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
                tracing::info!(target: "application", owner, field = 1, user = 2, hop.kind = 3, "hi");
            }
            Step::Sleep(time) => sleep(time).await,
            Step::Call(call) => call.make(self).await,
            Step::InParallel(calls) => drop(join_all(calls.iter().map(|it| it.make(self))).await),
            Step::InALoop(call) => {
                for _ in 0..3 {
                    call.make(self).await;
                }
            }
            Step::Inside(wrapper, steps) => wrapper.around(self.clone(), |it| it.run(steps)).await,
            Step::Spawn(task, steps) => task.spawn(self.clone(), steps).await,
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

impl Task {
    async fn spawn(self, scope: Scope, steps: Vec<Step>) {
        let world = scope.world.clone();
        let options = world.options(scope.service);
        let apart = |owner| Scope::new(world.clone(), owner, scope.service, scope.depth);
        match self {
            Self::Awaited => drop(hopline::spawn(scope.run(steps)).await),
            Self::Detached => drop(hopline::spawn(scope.run(steps))),
            Self::Job => {
                let work = apart(world.new_owner()).run(steps);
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
                let work = Scope::new(world.clone(), scope.owner, service, scope.depth).run(steps);
                tokio::spawn(in_context(&world, move || open.unwrap()(), work));
            }
        }
    }

    /// Writes a message, and returns how its consumer opens it.
    fn publish(self, scope: &Scope, consumer: usize) -> Option<impl FnOnce() -> Context + use<>> {
        let (producer, world) = (Context::current()?, scope.world.clone());
        let options = world.options(consumer);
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
