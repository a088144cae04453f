//! A request at its service, and the time that it has there.

use http::Method;

use super::exchange::Exchange;
use crate::draw::{Millis, System, fronts::Front};

/// An exchange as it reaches a service. Its number is in its path.
#[derive(Debug, Default)]
pub(crate) struct Visit {
    pub(crate) service: usize,
    pub(crate) is_trusted: bool,
    /// When it was given to hopline's layer.
    pub(crate) admitted: Option<Millis>,
    pub(crate) work: Option<usize>,
    /// The time between the layer's `Ready` and its call, which is no wait for it.
    pub(crate) paused: Millis,
    /// The layer said that it was ready, and then that it was not.
    pub(crate) was_unready_again: bool,
    /// A layer of hopline's could see the route.
    pub(crate) has_route: bool,
    /// When the handler began, when its work was due, and when its context said so.
    pub(crate) handler: Option<(Millis, Option<Millis>, Option<Millis>)>,
    pub(crate) is_handling: bool,
    pub(crate) recordings: Vec<Recording>,
    pub(crate) exchange: Exchange,
}

/// A value that was given to `record`, or an error.
#[derive(Debug)]
pub(crate) struct Recording {
    /// An error has none, and its value is how its text has to start.
    pub(crate) name: Option<String>,
    pub(crate) value: hopline::Value,
    pub(crate) at: Millis,
    /// Other work that records at the very end may come before it or after it.
    pub(crate) is_surely_in_time: bool,
}

impl Visit {
    pub(crate) fn is_behind_buffer(&self, system: &System) -> bool {
        system.services[self.service].front.is_some_and(Front::has_buffer)
    }

    /// When its time began. Behind a buffer, no layer can tell whose wait it sees.
    pub(crate) fn arrived(&self, system: &System) -> Option<Millis> {
        if self.is_behind_buffer(system) {
            self.admitted
        } else {
            Some(self.exchange.started + self.paused)
        }
    }

    /// The least of the times that the request was given, from its arrival.
    pub(crate) fn due(&self, system: &System) -> Option<Millis> {
        let envoys = self.told(system, "x-envoy-expected-rq-timeout-ms");
        let times = [
            system.time_limit(self.service),
            self.told(system, "hop-timeout-ms"),
            self.told(system, "grpc-timeout"),
            if self.may_have_body() { None } else { envoys },
        ];
        Some(self.arrived(system)? + times.into_iter().flatten().min()?)
    }

    pub(crate) fn envoys_time(&self, system: &System) -> Option<Millis> {
        if self.may_have_body() {
            self.told(system, "x-envoy-expected-rq-timeout-ms")
        } else {
            None
        }
    }

    fn may_have_body(&self) -> bool {
        matches!(self.exchange.method, Method::POST | Method::PUT)
    }

    fn told(&self, system: &System, header: &str) -> Option<Millis> {
        if !self.is_trusted || !system.has_deadlines(self.service) {
            return None;
        }
        let value = self.exchange.request.get(header)?.to_str().ok()?;
        let in_units =
            |(unit, per_milli)| Some(value.strip_suffix(unit)?.parse::<u64>().ok()? / per_milli);
        [("", 1), ("m", 1), ("u", 1000), ("n", 1_000_000)].into_iter().find_map(in_units)
    }
}
