//! Step 4: write the context on the response.

use http::{HeaderMap, HeaderName, StatusCode};

use super::remove::remove_fields;
use crate::{
    Context, Id, InvalidValue,
    chain::call_tree,
    grammar::{amzn, cache_control, id::is_same_request, number, text},
    options::Settings,
    report::Reply,
};

/// Who may come to see a response.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Audience {
    Caller,
    /// A shared cache may give it to others.
    Anyone,
}

/// Writes everything that a response carries, with this visit counted. `is_safe_method` says that the
/// request's method is a safe one.
pub(crate) fn write_response(
    context: &Context,
    is_safe_method: bool,
    reply: Reply,
    headers: &mut HeaderMap,
) -> Audience {
    let settings = context.settings();
    settings.names.adopt_aliases(headers);
    let mut values = context.values();
    if let Some(parked) = values.parked.take() {
        // A value that was set further out than the second layer wins, as it would with one layer.
        text::add_missing(&parked, headers);
    }
    // Most responses have no header that the rules below ask about.
    let affects_caching = |name| settings.names.is_id(name) || cache_control::affects_caching(name);
    let mut audience = Audience::Caller;
    if reply.status == StatusCode::NOT_MODIFIED || headers.keys().any(affects_caching) {
        drop(values);
        remove_replayed_values(context, headers);
        take_handlers_session(context, headers);
        if cache_control::is_for_shared_caches(is_safe_method, reply.status, headers) {
            audience = Audience::Anyone;
        }
        values = context.values();
    }

    let names = &settings.names;
    names.write_hop(number::write(values.hop.saturating_add(1)), headers);
    names.write_id(&names.request_id, values.request_id.as_ref().map(Id::value), headers);
    names.write_id(&names.session_id, values.session_id.as_ref().map(Id::value), headers);
    if settings.fields.any_returned {
        for name in values.fields.names() {
            if is_returned(settings, name) && !headers.contains_key(name) {
                values.fields.copy_to(name, name, headers);
            }
        }
    }
    drop(values);

    if let Some(chain) = context.chain() {
        chain.write_response(reply, headers);
    }
    settings.names.copy_to_aliases(headers);
    withhold(settings, audience, headers);
    audience
}

/// Trailers get nothing written on them, but a handler may have copied an answer's values there.
/// tonic does so with each error that is passed on.
pub(crate) fn clean_trailers(context: &Context, audience: Audience, trailers: &mut HeaderMap) {
    remove_replayed_values(context, trailers);
    let settings = context.settings();
    withhold(settings, audience, trailers);
    // A cache can be told to replace a stored id, but only among the headers.
    if audience == Audience::Anyone {
        settings.names.remove(&settings.names.request_id, trailers);
    }
}

/// Marks a response as this request's, so that a replay of it can be told from a fresh one.
pub(crate) fn claim_response(context: &Context, headers: &mut HeaderMap) {
    let names = &context.settings().names;
    names.adopt_aliases(headers);
    remove_replayed_values(context, headers);
    let request_id = context.values().request_id.clone();
    match request_id {
        Some(id) => names.write_id(&names.request_id, Some(id.value()), headers),
        None => park_callers_values(context, headers),
    }
    names.copy_to_aliases(headers);
}

/// Removes what the audience must not see, under each of its names.
fn withhold(settings: &Settings, audience: Audience, headers: &mut HeaderMap) {
    if audience == Audience::Anyone {
        remove_callers_values(settings, headers);
        call_tree::remove_entries(headers);
    }
    for name in &settings.hidden {
        headers.remove(name);
    }
}

/// Headers that bear another request's id were replayed by a cache, and their values go with it.
fn remove_replayed_values(context: &Context, headers: &mut HeaderMap) {
    let settings = context.settings();
    let name = &settings.names.request_id;
    let found = headers.get(name).filter(|id| !text::is_blank(id)).cloned();
    let Some(found) = found.or_else(|| settings.names.under_alias(name, headers)) else {
        return settings.names.remove(name, headers);
    };
    let is_own = |own: &Id| is_same_request(own.value(), &amzn::id_in(name, &found));
    if !context.values().request_id.as_ref().is_some_and(is_own) {
        settings.names.remove(name, headers);
        remove_callers_values(settings, headers);
    }
}

fn take_handlers_session(context: &Context, headers: &mut HeaderMap) {
    let settings = context.settings();
    let name = &settings.names.session_id;
    match headers.remove(name).map_or(Ok(None), |value| settings.ids.read(&value)) {
        Ok(Some(id)) => context.replace_session_id(id),
        Ok(None) => {}
        Err(cause) => {
            context.in_scope(|| settings.warnings.ignored(&InvalidValue::new(name, cause)));
        }
    }
}

/// With no id to mark them by, the values go round the cache to the outer layer, unread.
fn park_callers_values(context: &Context, headers: &mut HeaderMap) {
    let all = headers.clone();
    remove_callers_values(context.settings(), headers);
    let mut values = context.values();
    let parked = values.parked.get_or_insert_default();
    for name in all.keys().filter(|name| !headers.contains_key(*name)) {
        parked.remove(name);
        text::append_all(name, &all, parked);
    }
}

fn is_returned(settings: &Settings, name: &HeaderName) -> bool {
    settings.fields.find(name).is_some_and(|rule| rule.returned)
}

/// Removes the session and the returned fields.
fn remove_callers_values(settings: &Settings, headers: &mut HeaderMap) {
    settings.names.remove(&settings.names.session_id, headers);
    remove_fields(&settings.fields, |rule| rule.returned, headers);
}
