//! Decides what an arriving request gets: which context, and whether a refusal.

use http::Request;

use super::{
    FRAMEWORK,
    mount::Mount,
    refusal::{Guard, Refusal},
};
use crate::{
    Context, InvalidValue, Options,
    error::Cause,
    options::{Settings, Trust, Verdict},
    telemetry::Origin,
    wire::{self, Head, Problems},
};

const PEER_UNKNOWN: &str = "the trust rule needs the peer address and the request has none, so \
    the caller is untrusted; serve the router with \
    `into_make_service_with_connect_info::<SocketAddr>()`, or put a `SocketAddr` in the request's \
    extensions";
const INNER_OPTIONS: &str = "a PropagationLayer stands inside another one with other options; \
    only the outer one's apply";

#[inline]
pub(super) fn admit<B>(options: &Options, request: &mut Request<B>) -> (Mount, Option<Box<Guard>>) {
    let settings = &*options.0;
    // The extension tells this request from another one that a handler makes in process.
    if let Some(context) = request.extensions().get::<Context>() {
        return (join_outer_layer(settings, context), None);
    }

    let verdict = match &settings.trust {
        Trust::All => Verdict::Trusted,
        rule => rule.judge(&head(request)),
    };
    let headers = request.headers_mut();
    if verdict != Verdict::Trusted {
        wire::remove_propagated(settings, headers);
    }
    let mut problems = Problems::default();
    let values = wire::read_values(settings, headers, &mut problems);
    let limits = wire::read_limits(settings, headers, &mut problems);
    let has_limits = limits.is_some();
    let brought_id = values.request_id.is_some();
    let missing = settings.required.iter().find(|name| !headers.contains_key(*name));

    let context = Context::open(options, values, limits, Origin::Request(&head(request)));
    if let Some(id) = (!brought_id).then(|| context.request_id()).flatten() {
        // For inner layers that read the header, and handlers that forward the request.
        let _ = request.headers_mut().try_insert(&settings.names.request_id, id.into_value());
    }
    request.extensions_mut().insert(context.clone());

    let is_plain = !has_limits
        && missing.is_none()
        && problems.0.is_empty()
        && verdict != Verdict::PeerUnknown;
    let guard = (!is_plain).then(|| {
        let refusal = context.enter(|| review(&context, verdict, problems, missing));
        Guard::new(&context, refusal, &head(request))
    });
    (Mount { context, is_outermost: true }, guard.flatten())
}

fn head<B>(request: &Request<B>) -> Head<'_> {
    Head {
        method: request.method(),
        uri: request.uri(),
        version: request.version(),
        headers: request.headers(),
        extensions: request.extensions(),
        framework: &FRAMEWORK,
    }
}

#[cold]
fn join_outer_layer(settings: &Settings, context: &Context) -> Mount {
    if !settings.is_default && !std::ptr::eq(settings, context.settings()) {
        context.enter(|| settings.warnings.warn("inner layer", INNER_OPTIONS));
    }
    Mount { context: context.clone(), is_outermost: false }
}

/// Warns of what was wrong with a request, or refuses it.
fn review(
    context: &Context,
    verdict: Verdict,
    problems: Problems,
    missing: Option<&http::HeaderName>,
) -> Option<Refusal> {
    let settings = context.settings();
    if verdict == Verdict::PeerUnknown {
        settings.warnings.warn("peer address", PEER_UNKNOWN);
    }
    let is_fatal = |problem: &&InvalidValue| {
        settings.strict || missing.is_some_and(|name| *name == *problem.header)
    };
    let fatal = problems.0.iter().find(is_fatal).cloned();
    if let Some(problem) =
        fatal.or_else(|| missing.map(|name| InvalidValue::new(name, Cause::Missing)))
    {
        return Some(Refusal::Invalid(problem));
    }
    problems.warn(settings);

    if let Some(max_depth) = settings.max_depth.filter(|max_depth| context.depth() >= *max_depth) {
        return Some(Refusal::TooDeep { depth: context.depth(), max_depth });
    }
    context.time_left().filter(|left| left.is_zero()).map(|_| Refusal::NoTimeLeft)
}
