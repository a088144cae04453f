//! What the application passes from step to step.

use std::sync::{Arc, Mutex};

use axum::extract::Request;
use hopline::{Context, Options};
use http::{Extensions, HeaderMap};

use super::clients::BuiltClient;
use crate::{
    draw::Millis,
    world::{World, delivery::Arrival, journal::Visit, marks::mark},
};

/// What one service has made as it started.
pub(crate) struct Tools {
    pub(crate) options: Options,
    pub(crate) client: BuiltClient,
}

/// What the application knows of the place where a step runs, without asking hopline.
#[derive(Clone)]
pub(crate) struct Scope {
    pub(crate) world: Arc<World>,
    /// Those of each service, since any may consume a message.
    pub(crate) tools: Arc<[Tools]>,
    pub(crate) owner: usize,
    pub(crate) service: usize,
    pub(crate) work: usize,
    /// `None` in a job or a message.
    pub(crate) visit: Option<usize>,
    /// On a task of its own, so the request may have ended.
    pub(crate) is_spawned: bool,
    /// How many calls lie between here and the outside.
    pub(crate) depth: usize,
    pub(crate) due: Option<Millis>,
    /// What Envoy gave a request with a body.
    pub(crate) envoys_time: Option<Millis>,
    /// The one in the request's extensions.
    pub(crate) given: Option<Context>,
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
    fn new(
        world: Arc<World>,
        tools: Arc<[Tools]>,
        owner: usize,
        service: usize,
        depth: usize,
    ) -> Self {
        let work = world.begin_work(service);
        Self {
            work,
            world,
            tools,
            owner,
            service,
            visit: None,
            is_spawned: false,
            depth,
            due: None,
            envoys_time: None,
            given: None,
            request_headers: HeaderMap::new(),
            baggage: Baggage::default(),
            last_answer: Arc::default(),
            extensions: Arc::default(),
        }
    }

    /// That of a job or a consumer, which this work starts.
    pub(crate) fn apart(&self, owner: usize, service: usize) -> Self {
        Self::new(self.world.clone(), self.tools.clone(), owner, service, self.depth)
    }

    pub(crate) fn of(request: &Request) -> &Self {
        request.extensions().get().expect("each request is admitted first")
    }

    pub(crate) fn note(&self, change: impl FnOnce(&mut Visit)) {
        if let Some(visit) = self.visit {
            change(&mut self.world.journal().visits[visit]);
        }
    }

    /// Notes that the request has reached hopline's layer, and works out when it is due.
    pub(crate) fn admit(request: &mut Request, tools: Arc<[Tools]>) {
        let Arrival { world, visit: number, owner, depth } = Arrival::of(request).clone();
        let service = world.journal().visits[number].service;
        let mut scope = Self::new(world.clone(), tools, owner, service, depth);
        let mut journal = world.journal();
        let visit = &mut journal.visits[number];
        (visit.admitted, visit.work) = (Some(world.now()), Some(scope.work));
        scope.visit = Some(number);
        (scope.due, scope.envoys_time) =
            (visit.due(&world.system), visit.envoys_time(&world.system));
        drop(journal);
        request.extensions_mut().insert(scope);
    }

    pub(crate) fn plan(&self) -> (usize, String) {
        let number = self.world.next_number();
        (number, mark(self.owner, &format!("plan{number}.")))
    }
}
