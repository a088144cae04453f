//! Apart from hopline's headers and refusals, callers get what they would without hopline. No
//! refusal can be taken for a success, and a second layer or middleware changes nothing.

use http::{HeaderMap, Method};

use super::findings::Findings;
use crate::{
    draw::{
        System,
        calls::Manner,
        clients::Client,
        faults::Fault,
        layers::{Layer, Mount},
    },
    run::{self, Run},
    world::{
        headers::text,
        journal::{Call, Exchange},
        marks::has_kind,
    },
};

const APPLICATIONS_HEADERS: [&str; 6] =
    ["x-app", "content-type", "cache-control", "etag", "location", "grpc-status"];

pub(super) fn check(run: &Run, findings: &mut Findings) {
    for visit in run.journal.visits.iter().filter(|visit| visit.exchange.is_refusal) {
        let exchange = &visit.exchange;
        let is_http_failure = exchange.status.is_some_and(|status| status.as_u16() >= 400);
        let is_grpc_failure = exchange.method == Method::POST
            && text(&exchange.request).contains("application/grpc")
            && exchange.response.get("grpc-status").is_some_and(|status| status != "0");
        let rule = "no refusal can be taken for a success";
        findings.require(is_http_failure || is_grpc_failure, rule, exchange);
    }
    for visit in &run.journal.visits {
        findings.require(!visit.was_unready_again, "a service that is ready stays so", visit);
    }
    if !has_stepped_in(run) {
        let twin = run::run(&System { has_hopline: false, ..run.system.clone() });
        let rule = "the application's exchanges are as without hopline";
        compare(applications_view(run), applications_view(&twin), rule, findings);
    }
    if has_double(&run.system) {
        let twin = run::run(&System { has_doubles: false, ..run.system.clone() });
        let rule = "a second layer or middleware changes nothing";
        compare(apart_from_buffers(run), apart_from_buffers(&twin), rule, findings);
    }
}

/// Exception: a second layer makes the context current on the task of a buffer before it. It also
/// wakes that task, which so lets go of an abandoned request's span sooner.
fn apart_from_buffers(run: &Run) -> Vec<String> {
    let is_span = |entry: &String| entry.contains("events=");
    let (mut spans, mut rest): (Vec<_>, Vec<_>) =
        run.journal.transcript().into_iter().partition(is_span);
    rest.retain(|entry| !entry.contains("tower::buffer"));
    if run
        .system
        .services
        .iter()
        .flat_map(|service| &service.layers)
        .any(|layer| layer.has_buffer())
    {
        spans.sort();
    }
    [rest, spans].concat()
}

/// Whether a refusal, a deadline or the retry guard has done what it is there for.
fn has_stepped_in(run: &Run) -> bool {
    let journal = &run.journal;
    let is_guarded = |it: &Exchange| {
        it.request.contains_key("hop-retried") || it.response.contains_key("hop-retried")
    };
    // A retry that would pass the deadline is not waited for.
    let longest_wait = |it: &Call| if it.fault == Some(Fault::Busy) { 1000 } else { 200 };
    journal.visits.iter().any(|it| it.exchange.is_refusal || is_guarded(&it.exchange))
        || journal
            .visits
            .iter()
            .any(|it| it.due(&run.system).is_some_and(|due| due <= it.exchange.waited_until()))
        || journal
            .calls
            .iter()
            .any(|it| it.due.is_some_and(|due| due <= it.ended + longest_wait(it)))
}

fn has_double(system: &System) -> bool {
    let mut has_double = false;
    for service in &system.services {
        let has_second_layer = service.layers.contains(&Layer::SecondHopline);
        // Exception: on a nested router, a second layer is there to tell the route.
        if has_second_layer && service.mount == Mount::Nested {
            return false;
        }
        let doubled = [
            Client::MiddlewareTwice,
            Client::ProvidedWithMiddlewareToo,
            Client::OlderMiddlewareTwice,
            Client::TowerTwice,
        ];
        has_double |= has_second_layer || doubled.contains(&service.client);
    }
    has_double
}

fn applications_view(run: &Run) -> Vec<String> {
    let own = |headers: &HeaderMap| -> HeaderMap {
        let own = headers.iter().filter(|(name, value)| {
            APPLICATIONS_HEADERS.contains(&name.as_str())
                || has_kind(value.to_str().unwrap(), &["own"])
        });
        own.map(|(name, value)| (name.clone(), value.clone())).collect()
    };
    let attempts = run.journal.attempts.iter().map(|attempt| {
        let exchange = &attempt.exchange;
        let mut request = own(&exchange.request);
        // A token is the application's own only on the call that it was made for.
        if !run.journal.calls[attempt.call].manner.contains(&Manner::OwnToken) {
            request.remove("authorization");
        }
        let (response, trailers) = (own(&exchange.response), own(&exchange.trailers));
        let (method, body) = (exchange.method.clone(), exchange.body.clone());
        Exchange { request, response, trailers, method, body, ..*exchange }.text()
    });
    let calls =
        run.journal.calls.iter().map(|it| format!("{:?}", (it.status, it.is_read_whole, it.ended)));
    attempts.chain(calls).collect()
}

fn compare(own: Vec<String>, twins: Vec<String>, rule: &'static str, findings: &mut Findings) {
    let first_difference = own.iter().zip(&twins).find(|(own, twins)| own != twins);
    findings.require(own == twins, rule, (own.len(), twins.len(), first_difference));
}
