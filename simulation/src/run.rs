//! Runs a system to its end, on paused time.

use std::{
    cell::RefCell,
    mem, panic,
    sync::{Arc, Once},
};

use crate::{
    app,
    draw::System,
    world::{
        World,
        clock::{PATIENCE, sleep},
        journal::Journal,
    },
};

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
    app::start_services(&world);

    PANICS.set(Some(Vec::new()));
    for (owner, request) in system.requests.iter().enumerate() {
        tokio::spawn(request.clone().send(world.clone(), owner));
    }
    sleep(1000 * PATIENCE).await;

    let mut leftovers = Leftovers { permits: world.count_held_permits(), ..Leftovers::default() };
    leftovers.read_buffers = Arc::strong_count(&world.buffer_canary) - 1;
    leftovers.spans = world.journal().open_spans;
    world.drop_services();
    // Buffers' workers end now.
    sleep(1).await;
    leftovers.options = Arc::strong_count(&world.canary) - 1;
    leftovers.panics = PANICS.take().unwrap_or_default();
    Run { system: system.clone(), journal: mem::take(&mut world.journal()), leftovers }
}
