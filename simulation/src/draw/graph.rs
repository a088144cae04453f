//! The services of a system, and the twins that it is compared with.

use std::{collections::BTreeSet, fmt};

use proptest::{bool::weighted, prelude::*};

use super::{
    chance::{Focus, nearly},
    clients::{self, Client},
    faults::{self, Fault},
    fronts::{self, Front},
    layers::{self, Layer, Mount},
    options::{self, Setting},
    requests::{self, Request},
    responses::{self, Response},
    steps::{self, Step},
    subscribers::{self, Subscriber},
};

#[derive(Debug, Clone)]
pub(crate) struct System {
    /// What neighbours have to agree on: names and fields.
    pub(crate) shared_settings: Vec<Setting>,
    pub(crate) services: Vec<Service>,
    pub(crate) subscriber: Subscriber,
    pub(crate) requests: Vec<Request>,
    /// Without it there is no layer and no context, so the clients make plain calls.
    pub(crate) has_hopline: bool,
    /// Whether a second layer or middleware of hopline's is built where one was drawn.
    pub(crate) has_doubles: bool,
}

#[derive(Debug, Clone)]
pub(crate) struct Service {
    pub(crate) settings: Vec<Setting>,
    pub(crate) is_behind_cache: bool,
    pub(crate) front: Option<Front>,
    pub(crate) mount: Mount,
    pub(crate) layers: Vec<Layer>,
    pub(crate) client: Client,
    pub(crate) steps: Vec<Step>,
    pub(crate) response: Response,
}

pub(crate) fn system(focus: Focus) -> impl Strategy<Value = System> {
    let (most_services, most_requests) = match focus {
        Focus::Nothing => (5, 4),
        Focus::Queues => (2, 7),
        Focus::Caches | Focus::Replays => (2, 6),
        Focus::Retries | Focus::Strangers => (3, 3),
    };
    let services = prop::collection::vec(service(focus), 1..=most_services);
    let requests = nearly(most_requests, requests::request(focus));
    (services, requests, options::shared_settings(focus), subscribers::subscriber()).prop_map(
        |(services, requests, shared_settings, subscriber)| System {
            shared_settings,
            services,
            subscriber,
            requests,
            has_hopline: true,
            has_doubles: true,
        },
    )
}

fn service(focus: Focus) -> impl Strategy<Value = Service> {
    let is_behind_cache = weighted(if focus == Focus::Caches { 0.8 } else { 0.15 });
    let around =
        (is_behind_cache, fronts::front(focus), layers::mount(focus), layers::layers(focus));
    let handler = (steps::steps(focus), responses::response(focus), clients::client(focus));
    (handler, options::settings(focus), around).prop_map(
        |((steps, response, client), settings, (is_behind_cache, front, mount, layers))| Service {
            settings,
            is_behind_cache,
            front,
            mount,
            layers,
            client,
            steps,
            response,
        },
    )
}

/// The name under which a part is counted: `option Deadline`.
fn part(kind: &str, item: &impl fmt::Debug) -> String {
    format!("{kind} {item:?}").split('(').next().unwrap_or_default().to_owned()
}

pub(crate) fn all_parts() -> BTreeSet<String> {
    let settings = options::SHARED.iter().chain(options::OWN);
    (settings.map(|(setting, _)| part("option", setting)))
        .chain(fronts::FRONTS.iter().map(|front| part("front", front)))
        .chain(layers::LAYERS.iter().map(|layer| part("layer", layer)))
        .chain(clients::CLIENTS.iter().map(|client| part("client", client)))
        .chain(faults::FAULTS.iter().map(|fault| part("fault", fault)))
        .collect()
}

impl System {
    pub(crate) fn has(&self, service: usize, setting: Setting) -> bool {
        self.services[service].settings.contains(&setting)
            || self.shared_settings.contains(&setting)
    }

    pub(crate) fn any_has(&self, setting: Setting) -> bool {
        (0..self.services.len()).any(|service| self.has(service, setting))
    }

    pub(crate) fn settings(&self, service: usize) -> impl Iterator<Item = Setting> {
        self.shared_settings.iter().chain(&self.services[service].settings).copied()
    }

    pub(crate) fn parts(&self) -> BTreeSet<String> {
        let mut parts = BTreeSet::new();
        self.clone().retain(&mut |part| {
            parts.insert(part);
            true
        });
        parts
    }

    pub(crate) fn without(&self, unwanted: &str) -> Self {
        let mut twin = self.clone();
        twin.retain(&mut |part| part != unwanted);
        twin
    }

    fn retain(&mut self, keeps: &mut dyn FnMut(String) -> bool) {
        self.shared_settings.retain(|setting| keeps(part("option", setting)));
        for service in &mut self.services {
            service.settings.retain(|setting| keeps(part("option", setting)));
            service.front.take_if(|front| !keeps(part("front", front)));
            service.layers.retain(|layer| keeps(part("layer", layer)));
            if !keeps(part("client", &service.client)) {
                service.client = service.client.stand_in();
            }
            for call in steps::calls_in(&mut service.steps) {
                call.fault.take_if(|fault: &mut Fault| !keeps(part("fault", fault)));
            }
        }
    }
}

impl fmt::Display for System {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "all services: {:?}, {:?}", self.shared_settings, self.subscriber)?;
        for (index, service) in self.services.iter().enumerate() {
            let cache = if service.is_behind_cache { ", behind a cache" } else { "" };
            writeln!(f, "s{index}: {:?}{cache}", service.settings)?;
            writeln!(
                f,
                "    layers: {:?} {:?} {:?}",
                service.mount, service.front, service.layers
            )?;
            writeln!(f, "    client: {:?}", service.client)?;
            for step in &service.steps {
                writeln!(f, "    step: {step:?}")?;
            }
            writeln!(f, "    {:?}", service.response)?;
        }
        for (index, request) in self.requests.iter().enumerate() {
            writeln!(f, "Zq{index}Z: {request:?}")?;
        }
        writeln!(f, "(a service's number is taken modulo {})", self.services.len())
    }
}
