//! What all parts of one run share.

use std::{
    any::Any,
    convert::Infallible,
    mem,
    sync::{
        Arc, Mutex, MutexGuard,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

use axum::{extract::Request, response::Response};
use tokio::sync::Semaphore;
use tower::util::BoxCloneSyncService;

use super::{cache::Cache, clock::Clock, journal::Journal};
use crate::draw::{Millis, System};

pub(crate) type Stack = BoxCloneSyncService<Request, Response, Infallible>;

pub(crate) struct World {
    pub(crate) system: System,
    /// Each set of options holds it.
    pub(crate) canary: Arc<()>,
    /// Each buffer that headers were read from holds it.
    pub(crate) buffer_canary: Arc<()>,
    pub(super) clock: Clock,
    numbers: AtomicUsize,
    journal: Mutex<Journal>,
    servers: Mutex<Vec<Server>>,
    permits: Mutex<Vec<Arc<Semaphore>>>,
    kept_values: Mutex<Vec<Box<dyn Any + Send>>>,
    kept_services: Mutex<Vec<Box<dyn Any + Send>>>,
}

#[derive(Clone)]
pub(super) struct Server {
    pub(super) stack: Stack,
    pub(super) cache: Arc<Cache>,
}

impl World {
    pub(crate) fn new(system: System) -> Self {
        Self {
            system,
            canary: Arc::default(),
            buffer_canary: Arc::default(),
            clock: Clock::start(),
            numbers: AtomicUsize::new(1),
            journal: Mutex::default(),
            servers: Mutex::default(),
            permits: Mutex::default(),
            kept_values: Mutex::default(),
            kept_services: Mutex::default(),
        }
    }

    pub(crate) fn now(&self) -> Millis {
        self.clock.now()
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

    pub(crate) fn begin_work(&self, service: usize) -> usize {
        let mut journal = self.journal();
        journal.works.push(service);
        journal.works.len() - 1
    }

    /// Puts the next service on the network.
    pub(crate) fn serve(&self, stack: Stack) {
        self.servers.lock().unwrap().push(Server { stack, cache: Arc::default() });
    }

    pub(super) fn server(&self, service: usize) -> Server {
        self.servers.lock().unwrap()[service].clone()
    }

    pub(crate) fn drop_services(&self) {
        drop(mem::take(&mut *self.servers.lock().unwrap()));
        self.kept_services.lock().unwrap().clear();
    }

    /// The one permit of a new limit.
    pub(crate) fn new_permit(&self) -> Arc<Semaphore> {
        let permit = Arc::new(Semaphore::new(1));
        self.permits.lock().unwrap().push(permit.clone());
        permit
    }

    pub(crate) fn count_held_permits(&self) -> usize {
        self.permits.lock().unwrap().iter().filter(|it| it.available_permits() == 0).count()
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
