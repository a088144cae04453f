//! Decides what an arriving request gets: which context, and whether a refusal.

use http::{HeaderMap, HeaderName, Request};

use super::{
    FRAMEWORK,
    mount::Mount,
    refusal::{Guard, Refusal},
};
use crate::{
    Context, InvalidValue, Options,
    error::Cause,
    options::{Settings, Verdict},
    telemetry::Origin,
    wire::{self, Head, Problems},
};

const PEER_UNKNOWN: &str = "the trust rule needs the peer address and the request has none, so \
    the caller is untrusted; serve the router with \
    `into_make_service_with_connect_info::<SocketAddr>()`, or put a `SocketAddr` in the request's \
    extensions";
const INNER_OPTIONS: &str = "a PropagationLayer stands inside another one with other options; \
    only the outer one's apply";

#[inline(always)]
pub(super) fn admit<B>(options: &Options, request: &mut Request<B>) -> (Mount, Option<Box<Guard>>) {
    // The extension tells this request from another one that a handler makes in process.
    if let Some(context) = request.extensions().get::<Context>() {
        return (join_outer_layer(&options.0, context), None);
    }
    let (context, guard) = match admit_usual(options, request.headers_mut()) {
        Some(context) => (context, None),
        None => admit_any(options, request),
    };
    request.extensions_mut().insert(context.clone());
    (Mount { context, is_outermost: true }, guard)
}

/// A short cut, to the same result, where no option has a say and no header needs mending.
fn admit_usual(options: &Options, headers: &mut HeaderMap) -> Option<Context> {
    if !options.0.is_basic {
        return None;
    }
    let values = wire::read_clean_values(&options.0, headers)?;
    let brought_id = values.request_id.is_some();
    let context = Context::open_basic(options, values);
    if !brought_id {
        show_new_id(&context, headers);
    }
    Some(context)
}

#[inline(never)]
fn admit_any<B>(options: &Options, request: &mut Request<B>) -> (Context, Option<Box<Guard>>) {
    let settings = &*options.0;
    let verdict = settings.trust.judge(&head(request));
    let headers = request.headers_mut();
    if verdict != Verdict::Trusted {
        wire::remove_propagated(settings, headers);
    }
    let mut problems = Problems::default();
    let values = wire::read_values(settings, headers, &mut problems);
    let limits = wire::read_limits(settings, headers, &mut problems);
    let brought_id = values.request_id.is_some();
    let missing = settings.required.iter().find(|name| !headers.contains_key(*name));
    let is_fine = limits.is_none()
        && missing.is_none()
        && problems.0.is_empty()
        && verdict != Verdict::PeerUnknown;

    let context = Context::open(options, values, limits, Origin::Request(&head(request), verdict));
    if !brought_id {
        show_new_id(&context, request.headers_mut());
    }
    if is_fine {
        return (context, None);
    }
    let refusal = context.in_scope(|| review(&context, verdict, problems, missing));
    let guard = Guard::new(&context, refusal, &head(request));
    (context, guard)
}

/// For inner layers that read the header, and handlers that forward the request.
fn show_new_id(context: &Context, headers: &mut HeaderMap) {
    if let Some(id) = context.request_id() {
        let _ = headers.try_insert(&context.settings().names.request_id, id.into_value());
    }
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
        context.in_scope(|| settings.warnings.warn("inner layer", INNER_OPTIONS));
    }
    Mount { context: context.clone(), is_outermost: false }
}

/// Warns of what was wrong with a request, or refuses it.
fn review(
    context: &Context,
    verdict: Verdict,
    problems: Problems,
    missing: Option<&HeaderName>,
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
