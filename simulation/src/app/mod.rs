//! The application: it builds and performs, with the real library, what was drawn.

mod calls;
mod clients;
mod fronts;
mod handler;
mod layers;
mod options;
mod records;
mod requests;
mod router;
mod scope;
mod steps;
mod subscribers;
mod tasks;
mod wrappers;

use std::sync::Arc;

use crate::world::World;
use scope::Tools;

pub(crate) fn start_services(world: &Arc<World>) {
    let services = &world.system.services;
    let make = |service: usize| Tools {
        options: options::build(world, service),
        client: services[service].client.build(world),
    };
    let tools = (0..services.len()).map(make).collect();
    for service in 0..services.len() {
        world.serve(router::build(world, service, &tools));
    }
}
