//! Decides what an arriving request gets: which context, and whether a refusal.

use http::{HeaderName, Request};

use super::visit::Visit;
use crate::{
    Context, Id, InvalidValue, Options,
    chain::ChainState,
    context::Values,
    error::Cause,
    grammar::forwarded,
    message::{Handled, Head, Refusal},
    options::{Settings, Verdict},
    report::Origin,
    waiting::Waited,
    wire::{self, Findings, HeaderReader, Sender},
};

const PEER_UNKNOWN: &str = "the trust rule needs the peer address and the request has none, so \
    the caller is untrusted; serve the router with \
    `into_make_service_with_connect_info::<SocketAddr>()`, or put a `SocketAddr` in the request's \
    extensions";
const INNER_OPTIONS: &str = "a PropagationLayer stands inside another one with other options; \
    only the outer one's apply";

pub(super) fn admit<B>(options: &Options, waited: Waited, request: &mut Request<B>) -> Visit {
    let settings = &*options.0;
    // Has hopline handled this request already? The current context cannot tell, since a handler
    // may make another request in process.
    if let Some(context) = request.extensions().get::<Context>() {
        return admit_again(settings, context, waited, &Head::of(request));
    }
    // A call that has arrived in process is a request now, which its handler may forward.
    request.extensions_mut().remove::<Handled>();

    let verdict = apply_trust(settings, request);
    let is_trusted = verdict == Verdict::Trusted;
    let mut reader = HeaderReader::new(request.headers());
    let head = Head::of(request);
    let mut values = wire::read_values(settings, Sender::Caller, &mut reader);
    let is_id_in_place = choose_id(settings, &head, is_trusted, &mut values, &mut reader);
    let rules = &settings.chain;
    let chain = rules.any_is_on().then(|| wire::read_chain(rules, &head, waited.time, &mut reader));
    let findings = reader.findings;
    if let Some(findings) = &findings {
        findings.correct(request.headers_mut());
    }

    let head = describe(settings, request, is_trusted);
    let missing = find_missing(settings, &values, &head);
    let context =
        Context::open(options, values, chain, Origin::Request { head: &head, is_trusted });
    if verdict == Verdict::PeerUnknown {
        context.in_scope(|| settings.warnings.warn("peer address", PEER_UNKNOWN));
    }
    let refusal = refuse_or_warn(&context, findings.as_deref(), missing)
        .or_else(|| context.chain().and_then(ChainState::refusal))
        .or_else(|| refusal_after(waited));
    let visit = Visit::begin(context, true, refusal, waited.time, &head);
    hand_on(&visit.context, is_id_in_place, request);
    visit
}

/// A second layer only tells the first one the route.
fn admit_again(settings: &Settings, context: &Context, waited: Waited, head: &Head<'_>) -> Visit {
    if settings.differ_from(context.settings()) {
        context.in_scope(|| settings.warnings.warn("inner layer", INNER_OPTIONS));
    }
    context.values().inner_route = head.route();
    Visit::begin(context.clone(), false, refusal_after(waited), waited.time, head)
}

/// Leaves only the headers that may be read, under the names in use.
fn apply_trust<B>(settings: &Settings, request: &mut Request<B>) -> Verdict {
    let verdict = settings.trust.judge(&Head::of(request));
    if verdict != Verdict::Trusted {
        wire::remove_propagated(settings, request.headers_mut());
    }
    settings.names.adopt_aliases(request.headers_mut());
    verdict
}

/// Returns whether the id is the one that the request has under the name in use.
fn choose_id(
    settings: &Settings,
    head: &Head<'_>,
    is_trusted: bool,
    values: &mut Values,
    reader: &mut HeaderReader<'_>,
) -> bool {
    let chosen = if is_trusted { wire::chosen_request_id(settings, head, reader) } else { None };
    let is_in_place = values.request_id.is_some() && chosen.is_none();
    if !is_in_place {
        values.request_id = chosen.or_else(|| wire::fallback_request_id(settings, reader));
    }
    is_in_place
}

/// The request as lines and spans show it.
fn describe<'a, B>(settings: &'a Settings, request: &'a Request<B>, is_trusted: bool) -> Head<'a> {
    let mut head = Head::of(request);
    head.template = settings.template_of_request(&head);
    if settings.reads_forwarded && is_trusted {
        head.forwarded = forwarded::read(head.headers, |address| settings.trust.covers(address));
    }
    head
}

fn find_missing<'a>(
    settings: &'a Settings,
    values: &Values,
    head: &Head<'_>,
) -> Option<&'a HeaderName> {
    settings.required.iter().find(|name| {
        let is_request_id = **name == settings.names.request_id;
        if is_request_id { values.request_id.is_none() } else { !head.headers.contains_key(*name) }
    })
}

/// A required header that is missing is reported with its cause, if it came and was invalid.
fn refuse_or_warn(
    context: &Context,
    findings: Option<&Findings>,
    missing: Option<&HeaderName>,
) -> Option<Refusal> {
    let problems = findings.map_or(&[][..], |findings| &findings.problems);
    if problems.is_empty() && missing.is_none() {
        return None;
    }
    let settings = context.settings();
    let is_fatal = |problem: &&InvalidValue| {
        settings.strict || missing.is_some_and(|name| *name == *problem.header)
    };
    let fatal = problems.iter().find(is_fatal).cloned();
    let fatal = fatal.or_else(|| missing.map(|name| InvalidValue::new(name, Cause::Missing)));
    if fatal.is_none() {
        context.in_scope(|| problems.iter().for_each(|problem| settings.warnings.ignored(problem)));
    }
    fatal.map(Refusal::InvalidHeader)
}

fn refusal_after(waited: Waited) -> Option<Refusal> {
    if waited.has_given_up { Some(Refusal::NoTimeLeft) } else { None }
}

/// For inner layers that read the id's header, and handlers that forward the request.
fn hand_on<B>(context: &Context, is_id_in_place: bool, request: &mut Request<B>) {
    let names = &context.settings().names;
    if !is_id_in_place {
        let values = context.values();
        let request_id = values.request_id.as_ref().map(Id::value);
        names.write_id(&names.request_id, request_id, request.headers_mut());
    }
    names.copy_to_aliases(request.headers_mut());
    request.extensions_mut().insert(context.clone());
}
