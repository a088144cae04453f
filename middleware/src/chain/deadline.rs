//! `hop-timeout-ms`, and the deadline headers of Envoy and gRPC.

use std::{
    sync::atomic::{AtomicBool, Ordering},
    time::Duration,
};

use http::{HeaderMap, HeaderName};
use tokio::time::Instant;

use crate::{
    grammar::{Pattern, Protocol, timeout},
    message::Call,
};

pub(crate) const HEADER: HeaderName = HeaderName::from_static("hop-timeout-ms");
pub(crate) const ENVOY: HeaderName = HeaderName::from_static("x-envoy-expected-rq-timeout-ms");
pub(crate) const GRPC: HeaderName = HeaderName::from_static("grpc-timeout");
pub(super) const FOREIGN: [HeaderName; 2] = [ENVOY, GRPC];

/// A year. Longer times overflow clocks and back-off arithmetic.
pub(crate) const LONGEST: Duration = Duration::from_secs(365 * 24 * 3600);

pub(crate) fn after(start: Instant, time: Duration) -> Instant {
    start + time.min(LONGEST)
}

#[derive(Clone, Default)]
pub(crate) struct DeadlineRule {
    /// The service's own time for each request.
    pub(crate) limit: Option<Duration>,
    /// The paths with another limit, or with none. The first that matches counts.
    pub(crate) routes: Vec<(Pattern, Option<Duration>)>,
    pub(crate) inherits: bool,
}

impl DeadlineRule {
    pub(crate) fn is_on(&self) -> bool {
        self.inherits || self.limit.is_some() || !self.routes.is_empty()
    }

    /// The latest that any request which arrived then can be due, if deadlines are on.
    pub(crate) fn latest(&self, arrived: Instant) -> Option<Instant> {
        if !self.is_on() {
            return None;
        }
        let limits = self.routes.iter().map(|(_, limit)| *limit).chain([self.limit]);
        Some(after(arrived, limits.map(|limit| limit.unwrap_or(LONGEST)).max()?))
    }

    pub(crate) fn limit_for(&self, path: &str) -> Option<Duration> {
        let route = self.routes.iter().find(|(pattern, _)| pattern.matches(path));
        route.map_or(self.limit, |(_, limit)| *limit)
    }
}

#[derive(Default)]
pub(crate) struct Deadline {
    pub(crate) at: Option<Instant>,
    /// Envoy's time-out for a request with a body. Its clock starts when the body ends, which only
    /// the handler sees.
    pub(crate) envoys_limit: Option<Duration>,
    is_lifted: AtomicBool,
}

impl Deadline {
    pub(crate) fn get(&self) -> Option<Instant> {
        if self.is_lifted.load(Ordering::Relaxed) { None } else { self.at }
    }

    /// The most that Envoy leaves a call, unless that may be passing the request's body on.
    pub(crate) fn envoys_limit_on(&self, call: &Call<'_>) -> Option<Duration> {
        let applies = !call.may_stream && !self.is_lifted.load(Ordering::Relaxed);
        if applies { self.envoys_limit } else { None }
    }

    /// It reads the clock and not a timer, so that a call that fails at the deadline cannot
    /// answer in place of the 504.
    pub(crate) fn has_passed(&self) -> bool {
        self.get().is_some_and(|at| Instant::now() >= at)
    }

    /// Frees all of the request's work from the deadline.
    pub(crate) fn lift(&self) {
        self.is_lifted.store(true, Ordering::Relaxed);
    }
}

/// A time that is already on the call wins only if it is shorter, since a handler that forwards its
/// request's headers would otherwise undo the deadline.
pub(crate) fn write_call(left: Duration, protocol: Protocol, headers: &mut HeaderMap) {
    let on_call = [millis_on(headers), grpc_time_on(headers)];
    let left = on_call.into_iter().flatten().fold(left, Duration::min);
    write_millis(left, headers);
    if protocol.is_grpc() {
        write_grpc(left, headers);
    }
}

/// A call that gets no ids is given no time. But one that is on it must not promise too much.
pub(crate) fn lower_on_call(left: Duration, headers: &mut HeaderMap) {
    if millis_on(headers).is_some_and(|time| time > left) {
        write_millis(left, headers);
    }
    if grpc_time_on(headers).is_some_and(|time| time > left) {
        write_grpc(left, headers);
    }
}

fn millis_on(headers: &HeaderMap) -> Option<Duration> {
    timeout::read_millis(headers.get(HEADER)?).ok()?
}

fn grpc_time_on(headers: &HeaderMap) -> Option<Duration> {
    timeout::read_grpc(headers.get(GRPC)?).ok()?
}

fn write_millis(left: Duration, headers: &mut HeaderMap) {
    let millis = u64::try_from(left.as_millis()).unwrap_or(u64::MAX);
    let _ = headers.try_insert(HEADER, millis.into());
}

fn write_grpc(left: Duration, headers: &mut HeaderMap) {
    if let Some(value) = timeout::write_grpc(left) {
        let _ = headers.try_insert(GRPC, value);
    }
}
