//! What happened in a run, as the network and the application saw it, and what hopline told of it.

use std::{cell::OnceCell, collections::BTreeMap};

use http::{HeaderMap, Method, StatusCode};

use crate::draw::{Millis, System, calls::Manner, faults::Fault, fronts::Front, options::Setting};

pub(crate) const THIRD_PARTY: &str = "partner.example";

#[derive(Default)]
pub(crate) struct Journal {
    pub(crate) calls: Vec<Call>,
    pub(crate) attempts: Vec<Attempt>,
    pub(crate) visits: Vec<Visit>,
    pub(crate) messages: Vec<Message>,
    /// The service of each piece of work that has a context: a visit, a message or a job.
    pub(crate) works: Vec<usize>,
    pub(crate) jobs: usize,

    /// Each event, whatever the format.
    pub(crate) events: Vec<Report>,
    /// The text that the format wrote.
    pub(crate) lines: Vec<String>,
    pub(crate) spans: Vec<Report>,
    pub(crate) log_records: Vec<Report>,
    pub(crate) measurements: Vec<Report>,
    pub(crate) hook_ends: Vec<Report>,
    pub(crate) open_spans: usize,
    told: OnceCell<Vec<String>>,
}

/// An event, a span, a log record, a measurement or what a hook saw, by its fields.
#[derive(Debug, Default, Clone)]
pub(crate) struct Report(pub(crate) BTreeMap<String, String>);

impl Report {
    pub(crate) fn get(&self, key: &str) -> Option<&str> {
        self.0.get(key).map(String::as_str)
    }

    pub(crate) fn set(&mut self, key: impl ToString, value: impl ToString) {
        self.0.insert(key.to_string(), value.to_string());
    }

    pub(crate) fn text(&self) -> String {
        let mut text = String::with_capacity(512);
        for (key, value) in &self.0 {
            text.push_str(key);
            text.push('=');
            text.push_str(value);
            text.push_str("; ");
        }
        text
    }
}

/// A handler's call, or a request from outside. Its number is in the port of its URL.
#[derive(Debug, Default)]
pub(crate) struct Call {
    pub(crate) owner: usize,
    /// The service, unless it comes from outside.
    pub(crate) from: Option<usize>,
    pub(crate) work: Option<usize>,
    pub(crate) visit: Option<usize>,
    pub(crate) depth: usize,
    pub(crate) is_outsider: bool,
    pub(crate) fault: Option<Fault>,
    pub(crate) manner: Vec<Manner>,
    /// It, or its client, is to get no ids.
    pub(crate) opts_out: bool,
    /// It forwards the request's headers with no id among them, by which hopline could tell.
    pub(crate) has_unknown_copies: bool,
    pub(crate) due: Option<Millis>,
    pub(crate) envoys_time: Option<Millis>,
    pub(crate) attached_plan: Option<usize>,
    pub(crate) set_plan: Option<usize>,
    pub(crate) started: Millis,
    /// When the client gave an answer or an error.
    pub(crate) returned: Option<Millis>,
    pub(crate) status: Option<StatusCode>,
    pub(crate) is_timed_out: bool,
    pub(crate) is_read_whole: bool,
    pub(crate) is_relayed: bool,
    pub(crate) ended: Millis,
    /// It ended before its visit's handler did.
    pub(crate) is_before_response: bool,
}

/// What a client's error says.
#[derive(Debug, Clone, Copy)]
pub(crate) enum NoAnswer {
    TimedOut,
    Other,
}

impl NoAnswer {
    pub(crate) fn of(is_timeout: bool) -> Self {
        if is_timeout { Self::TimedOut } else { Self::Other }
    }
}

/// A context on its way through a queue.
#[derive(Debug)]
pub(crate) struct Message {
    pub(crate) owner: usize,
    /// The numbers of two pieces of work.
    pub(crate) producer: usize,
    pub(crate) consumer: usize,
    pub(crate) text: String,
    pub(crate) hop_call: Option<String>,
    /// The request id and the session.
    pub(crate) sent_ids: [Option<String>; 2],
    pub(crate) restored_ids: [Option<String>; 2],
}

/// A request and its response, at one point of the network.
#[derive(Debug, Default)]
pub(crate) struct Exchange {
    pub(crate) method: Method,
    pub(crate) request: HeaderMap,
    pub(crate) started: Millis,
    pub(crate) status: Option<StatusCode>,
    pub(crate) response: HeaderMap,
    pub(crate) responded: Option<Millis>,
    pub(crate) is_refusal: bool,
    pub(crate) body: String,
    pub(crate) trailers: HeaderMap,
    pub(crate) end: End,
    pub(crate) ended: Millis,
}

#[derive(Debug, Default, Clone, Copy, PartialEq)]
pub(crate) enum End {
    #[default]
    Dropped,
    Whole,
    Failed,
    Panicked,
}

/// An exchange as it leaves a client.
#[derive(Debug, Default)]
pub(crate) struct Attempt {
    pub(crate) call: usize,
    pub(crate) host: String,
    pub(crate) visit: Option<usize>,
    pub(crate) is_from_cache: bool,
    pub(crate) exchange: Exchange,
}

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

impl Journal {
    pub(crate) fn reports(&self) -> impl Iterator<Item = &Report> {
        [&self.events, &self.spans, &self.log_records, &self.measurements, &self.hook_ends]
            .into_iter()
            .flatten()
    }

    /// Each line, span, log record and measurement, and what each hook saw, as text.
    pub(crate) fn all_that_is_told(&self) -> &[String] {
        self.told
            .get_or_init(|| self.reports().map(Report::text).chain(self.lines.clone()).collect())
    }

    pub(crate) fn attempts_of(&self, call: usize) -> Vec<&Attempt> {
        self.attempts.iter().filter(|attempt| attempt.call == call).collect()
    }

    /// The calls that services made, each with its number and its service.
    pub(crate) fn handlers_calls(&self) -> impl Iterator<Item = (usize, usize, &Call)> {
        self.calls.iter().enumerate().filter_map(|(number, call)| Some((number, call.from?, call)))
    }
}

impl Call {
    /// Whether its attempt at this host is to have the ids.
    pub(crate) fn gets_ids(&self, system: &System, host: &str) -> bool {
        let has_list = self.from.is_some_and(|service| system.has(service, Setting::Destinations));
        !(self.opts_out || has_list && host == THIRD_PARTY)
    }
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

impl Exchange {
    /// When the caller got the response's head, or had waited for it in vain.
    pub(crate) fn waited_until(&self) -> Millis {
        self.responded.unwrap_or(self.ended)
    }

    /// A refusal is whole at once, whenever its caller reads it.
    pub(crate) fn ended_for_server(&self) -> Millis {
        if self.is_refusal { self.waited_until() } else { self.ended }
    }
}
