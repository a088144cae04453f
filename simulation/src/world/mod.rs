//! Runs a system, and notes all that comes out of it.

mod cache;
pub(crate) mod capture;
pub(crate) mod journal;
pub(crate) mod marks;
pub(crate) mod network;
pub(crate) mod reqwest_network;
mod socket;
pub(crate) mod tap;
pub(crate) mod telemetry;
mod transcript;

use std::{
    any::Any,
    cell::RefCell,
    mem, panic,
    sync::{
        Arc, Mutex, MutexGuard, Once,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use hopline::Options;
use tokio::{sync::Semaphore, time::Instant};

use crate::draw::{Millis, System, clients::BuiltClient, fronts::Stack, layers, options};
use cache::Cache;
use journal::Journal;

/// How long any caller waits. A loop through a limit would wait for good.
pub(crate) const PATIENCE: Millis = 30_000;

/// A system, and what came out of it.
pub(crate) struct Run {
    pub(crate) system: System,
    pub(crate) journal: Journal,
    pub(crate) leftovers: Leftovers,
}

/// What was still held when all work had ended.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Leftovers {
    pub(crate) permits: usize,
    pub(crate) read_buffers: usize,
    pub(crate) spans: usize,
    pub(crate) options: usize,
    pub(crate) panics: Vec<String>,
}

pub(crate) struct World {
    pub(crate) system: System,
    /// Each set of options holds it.
    pub(crate) canary: Arc<()>,
    /// Each buffer that headers were read from holds it.
    buffer_canary: Arc<()>,
    started: Instant,
    numbers: AtomicUsize,
    journal: Mutex<Journal>,
    services: Mutex<Vec<Running>>,
    permits: Mutex<Vec<Arc<Semaphore>>>,
    kept_values: Mutex<Vec<Box<dyn Any + Send>>>,
    kept_services: Mutex<Vec<Box<dyn Any + Send>>>,
}

#[derive(Clone)]
struct Running {
    options: Options,
    stack: Stack,
    client: BuiltClient,
    cache: Arc<Cache>,
}

thread_local! {
    /// `None` outside a run.
    static PANICS: RefCell<Option<Vec<String>>> = const { RefCell::new(None) };
}

pub(crate) fn run(system: &System) -> Run {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            PANICS.with_borrow_mut(|panics| match panics {
                Some(panics) => panics.push(panic.to_string()),
                None => usual(panic),
            });
        }));
    });
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    // So that sockets are read only when all tasks wait, however often each was polled before.
    runtime.event_interval(u32::MAX);
    runtime.enable_io().enable_time().start_paused(true).build().unwrap().block_on(live(system))
}

async fn live(system: &System) -> Run {
    let world = Arc::new(World::new(system.clone()));
    let _subscribed = tracing::dispatcher::set_default(&system.subscriber.build(&world));
    // Else the last run's subscriber would still set the greatest level.
    tracing::callsite::rebuild_interest_cache();
    for (index, service) in system.services.iter().enumerate() {
        let options = options::build(&world, index);
        let (stack, client) =
            (layers::build(&world, index, &options), service.client.build(&world));
        let running = Running { options, stack, client, cache: Arc::default() };
        world.services.lock().unwrap().push(running);
    }

    PANICS.set(Some(Vec::new()));
    for (owner, request) in system.requests.iter().enumerate() {
        tokio::spawn(request.clone().send(world.clone(), owner));
    }
    sleep(1000 * PATIENCE).await;

    let mut leftovers = Leftovers::default();
    let permits = mem::take(&mut *world.permits.lock().unwrap());
    leftovers.permits = permits.iter().filter(|it| it.available_permits() == 0).count();
    leftovers.read_buffers = Arc::strong_count(&world.buffer_canary) - 1;
    leftovers.spans = world.journal().open_spans;
    world.services.lock().unwrap().clear();
    world.kept_services.lock().unwrap().clear();
    // Buffers' workers end now.
    sleep(1).await;
    leftovers.options = Arc::strong_count(&world.canary) - 1;
    leftovers.panics = PANICS.take().unwrap_or_default();
    Run { system: system.clone(), journal: mem::take(&mut world.journal()), leftovers }
}

impl World {
    fn new(system: System) -> Self {
        Self {
            system,
            canary: Arc::default(),
            buffer_canary: Arc::default(),
            started: Instant::now(),
            numbers: AtomicUsize::new(1),
            journal: Mutex::default(),
            services: Mutex::default(),
            permits: Mutex::default(),
            kept_values: Mutex::default(),
            kept_services: Mutex::default(),
        }
    }

    pub(crate) fn now(&self) -> Millis {
        self.started.elapsed().as_millis() as Millis
    }

    pub(crate) fn journal(&self) -> MutexGuard<'_, Journal> {
        self.journal.lock().unwrap()
    }

    pub(crate) fn next_number(&self) -> usize {
        self.numbers.fetch_add(1, Relaxed)
    }

    /// The mark of a job. Requests have the first ones.
    pub(crate) fn new_owner(&self) -> usize {
        let mut journal = self.journal();
        journal.jobs += 1;
        100 + journal.jobs
    }

    pub(crate) fn options(&self, service: usize) -> Options {
        self.services.lock().unwrap()[service].options.clone()
    }

    pub(crate) fn client(&self, service: usize) -> BuiltClient {
        self.services.lock().unwrap()[service].client.clone()
    }

    /// The one permit of a new limit.
    pub(crate) fn new_permit(&self) -> Arc<Semaphore> {
        let permit = Arc::new(Semaphore::new(1));
        self.permits.lock().unwrap().push(permit.clone());
        permit
    }

    /// Holds what the application has taken from a context, to the end of the run.
    pub(crate) fn keep(&self, value: impl Any + Send) {
        self.kept_values.lock().unwrap().push(Box::new(value));
    }

    /// Holds a service that has been called, as an idle connection does.
    pub(crate) fn keep_service(&self, service: impl Any + Send) {
        self.kept_services.lock().unwrap().push(Box::new(service));
    }
}

pub(crate) async fn sleep(time: Millis) {
    tokio::time::sleep(Duration::from_millis(time)).await;
}

pub(crate) async fn within<T>(time: Millis, work: impl Future<Output = T>) -> Option<T> {
    tokio::time::timeout(Duration::from_millis(time), work).await.ok()
}
