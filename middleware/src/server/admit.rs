//! Decides what an arriving request gets: which context, and whether a refusal.

use http::{HeaderName, Request};

use super::visit::Visit;
use crate::{
    Context, Id, InvalidValue, Options,
    chain::ChainState,
    error::Cause,
    grammar::forwarded::{self, Forwarded},
    message::{Handled, Head, Refusal},
    options::{IdHeaders, Verdict},
    report::Origin,
    waiting::Waited,
    wire::{self, HeaderReader, Sender},
};

const PEER_UNKNOWN: &str = "the trust rule needs the peer address and the request has none, so \
    the caller is untrusted; serve the router with \
    `into_make_service_with_connect_info::<SocketAddr>()`, or put a `SocketAddr` in the request's \
    extensions";
const INNER_OPTIONS: &str = "a PropagationLayer stands inside another one with other options; \
    only the outer one's apply";

pub(super) fn admit<B>(options: &Options, waited: Waited, request: &mut Request<B>) -> Visit {
    let settings = &*options.0;
    let refusal_after_wait = if waited.has_given_up { Some(Refusal::NoTimeLeft) } else { None };
    // Has hopline handled this request already? The current context cannot tell, since a handler
    // may make another request in process.
    if let Some(context) = request.extensions().get::<Context>() {
        if settings.differ_from(context.settings()) {
            context.in_scope(|| settings.warnings.warn("inner layer", INNER_OPTIONS));
        }
        let head = Head::of(request);
        context.values().inner_route = head.route();
        return Visit::begin(context.clone(), false, refusal_after_wait, waited.time, &head);
    }
    // A call that has arrived in process is a request now, which its handler may forward.
    request.extensions_mut().remove::<Handled>();

    let verdict = settings.trust.judge(&Head::of(request));
    let is_trusted = verdict == Verdict::Trusted;
    if !is_trusted {
        wire::remove_propagated(settings, request.headers_mut());
    }
    settings.names.adopt_aliases(request.headers_mut());

    let mut reader = HeaderReader::new(request.headers());
    let mut values = wire::read_values(settings, Sender::Caller, &mut reader);
    let mut chosen_id = None;
    if is_trusted {
        chosen_id = wire::chosen_request_id(settings, &Head::of(request), &mut reader);
    }
    let is_id_in_place = values.request_id.is_some() && chosen_id.is_none();
    if !is_id_in_place {
        values.request_id = chosen_id.or_else(|| wire::fallback_request_id(settings, &mut reader));
    }
    let chain = wire::read_chain(&settings.chain, &Head::of(request), waited.time, &mut reader);
    let findings = reader.findings;
    if let Some(findings) = &findings {
        findings.correct(request.headers_mut());
    }
    let missing = settings.required.iter().find(|name| {
        let is_request_id = **name == settings.names.request_id;
        if is_request_id {
            values.request_id.is_none()
        } else {
            !request.headers().contains_key(*name)
        }
    });

    let mut forwarded = Forwarded::default();
    if settings.reads_forwarded && is_trusted {
        forwarded = forwarded::read(request.headers(), |address| settings.trust.covers(address));
    }
    let template = settings.template_of_request(&Head::of(request));
    let head = Head { forwarded, template, ..Head::of(request) };
    let context =
        Context::open(options, values, chain, Origin::Request { head: &head, is_trusted });
    // For inner layers that read the header, and handlers that forward the request.
    if !is_id_in_place {
        let values = context.values();
        let request_id = values.request_id.as_ref().map(Id::value);
        settings
            .names
            .write(IdHeaders { request_id, ..IdHeaders::default() }, request.headers_mut());
    }
    settings.names.copy_to_aliases(request.headers_mut());
    request.extensions_mut().insert(context.clone());

    if verdict == Verdict::PeerUnknown {
        context.in_scope(|| settings.warnings.warn("peer address", PEER_UNKNOWN));
    }
    let problems = findings.as_ref().map_or(&[][..], |findings| &findings.problems);
    let mut refusal = context.chain().and_then(ChainState::refusal).or(refusal_after_wait);
    if missing.is_some() || !problems.is_empty() {
        refusal = refuse_or_warn(&context, problems, missing).or(refusal);
    }
    Visit::begin(
        context,
        true,
        refusal,
        waited.time,
        &Head { forwarded, template, ..Head::of(request) },
    )
}

/// A required header that is missing is reported with its cause, if it came and was invalid.
fn refuse_or_warn(
    context: &Context,
    problems: &[InvalidValue],
    missing: Option<&HeaderName>,
) -> Option<Refusal> {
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
