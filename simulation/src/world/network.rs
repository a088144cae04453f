//! Where calls enter the network.

use std::{io, sync::Arc};

use axum::body::Body;
use http::{Request, Response, Uri};

use super::{
    delivery::{AttemptNumber, deliver},
    journal::{Attempt, Call, THIRD_PARTY},
    marks::mark,
    state::World,
    tap::{Point, Tap},
};
use crate::draw::calls::Manner;

pub(crate) const FIRST_PORT: usize = 1000;

/// Enters a call in the journal, and returns its number and its URL.
pub(crate) fn begin_call(world: &World, call: Call, to: Option<usize>) -> (usize, Uri) {
    let host = match to {
        Some(service) => format!("s{}", service % world.system.services.len()),
        None => THIRD_PARTY.to_owned(),
    };
    let path = world.system.route().path(&mark(call.owner, "code"));
    let query = mark(call.owner, "param");
    let mut journal = world.journal();
    let number = journal.calls.len();
    journal.calls.push(call);
    let url = format!("http://{host}:{}{path}?key={query}", FIRST_PORT + number);
    (number, url.parse().unwrap())
}

/// The number of the call that has this URL.
pub(crate) fn call_at(url: &Uri) -> usize {
    usize::from(url.port_u16().unwrap()) - FIRST_PORT
}

/// What every client ends in.
pub(crate) async fn send(
    world: Arc<World>,
    mut request: Request<Body>,
) -> io::Result<Response<Body>> {
    let call = call_at(request.uri());
    let (number, fault) = {
        let mut journal = world.journal();
        let Call { fault, manner, .. } = &journal.calls[call];
        let is_over = |_: &_| {
            let strikes_once = manner.contains(&Manner::Recovers);
            (strikes_once || fault.is_some_and(|fault| fault.is_redirect()))
                && !journal.attempts_of(call).is_empty()
        };
        let fault = fault.filter(|fault| !is_over(fault));
        let host = request.uri().host().unwrap().to_owned();
        journal.attempts.push(Attempt { call, host, ..Attempt::default() });
        (journal.attempts.len() - 1, fault)
    };
    request.extensions_mut().insert(AttemptNumber(number));
    let tap = Tap::new(world.clone(), Point::Attempt(number), &request);
    match fault {
        Some(fault) => tap.around(fault.strike(world, request)).await,
        None => tap.around(deliver(world, request)).await,
    }
}
