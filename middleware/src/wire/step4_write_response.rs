//! Step 4: write the context on the response.

use http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header::CACHE_CONTROL};

use super::{call_tree, number, text};
use crate::{Context, Id, InvalidValue, options::Settings};

/// Writes everything that a response carries, with this visit counted.
#[inline]
pub(crate) fn write_response(context: &Context, status: StatusCode, headers: &mut HeaderMap) {
    let settings = context.settings();
    let names = &settings.names;
    let (hop, request_id, session_id) = {
        let values = context.values();
        (values.hop, values.request_id.clone(), values.session_id.clone())
    };
    let is_shared = is_for_shared_caches(headers);

    let _ = headers.try_insert(&names.hop, number::write(hop.saturating_add(1)));
    let is_own = stamp(context, request_id, headers);
    let handlers_session = swap(headers, &names.session_id, session_id.filter(|_| !is_shared));
    if let Some(value) = handlers_session.filter(|_| is_own && !is_shared) {
        keep_handlers_session(context, value, headers);
    }

    if settings.fields.any_returned {
        write_fields(context, is_shared, headers);
    }
    if let (Some(service), Some(tree)) = (&settings.call_tree, context.tree()) {
        call_tree::remove_entries(headers);
        // A cache would show the tree to callers who are not trusted with it.
        if !is_shared {
            tree.write(service, status, headers);
        }
    }
    for name in &settings.hidden {
        headers.remove(name);
    }
}

/// Marks a response as this request's, so that a replay of it can be told from a fresh one.
pub(crate) fn claim_response(context: &Context, headers: &mut HeaderMap) {
    stamp(context, context.request_id(), headers);
}

/// Writes the request id. If the response bore another, it loses that request's other values too,
/// and the result is `false`.
#[inline]
fn stamp(context: &Context, request_id: Option<Id>, headers: &mut HeaderMap) -> bool {
    let settings = context.settings();
    let Some(borne) = swap(headers, &settings.names.request_id, request_id) else {
        return true;
    };
    let is_own = text::is_blank(&borne)
        || context.request_id().is_some_and(|id| text::same(id.value(), &borne));
    if !is_own {
        headers.remove(&settings.names.session_id);
        remove_returned_fields(settings, headers);
    }
    is_own
}

/// Leaves the id, or nothing, under the name. Returns the first value that stood there.
#[inline]
fn swap(headers: &mut HeaderMap, name: &HeaderName, id: Option<Id>) -> Option<HeaderValue> {
    match id {
        Some(id) => headers.try_insert(name, id.into_value()).ok()?,
        None => headers.remove(name),
    }
}

#[cold]
fn keep_handlers_session(context: &Context, value: HeaderValue, headers: &mut HeaderMap) {
    let settings = context.settings();
    let name = &settings.names.session_id;
    match settings.ids.read(&value) {
        Ok(Some(id)) => {
            let _ = headers.try_insert(name, value);
            context.replace_session_id(id);
        }
        Ok(None) => {}
        Err(cause) => {
            context.in_scope(|| settings.warnings.ignored(&InvalidValue::new(name, cause)))
        }
    }
}

fn write_fields(context: &Context, is_shared: bool, headers: &mut HeaderMap) {
    let settings = context.settings();
    if is_shared {
        return remove_returned_fields(settings, headers);
    }
    if let Some(fields) = &context.values().fields {
        for name in fields.values().keys() {
            if is_returned(settings, name) && !headers.contains_key(name) {
                fields.copy_to(name, name, headers);
            }
        }
    }
}

fn is_returned(settings: &Settings, name: &HeaderName) -> bool {
    settings.fields.find(name).is_some_and(|rule| rule.returned)
}

fn remove_returned_fields(settings: &Settings, headers: &mut HeaderMap) {
    let returned: Vec<_> =
        headers.keys().filter(|name| is_returned(settings, name)).cloned().collect();
    for name in returned {
        headers.remove(name);
    }
}

#[inline]
fn is_for_shared_caches(headers: &HeaderMap) -> bool {
    headers.contains_key(CACHE_CONTROL)
        && text::members(headers, &CACHE_CONTROL).any(|directive| {
            let name =
                directive.split(|&byte| byte == b'=').next().unwrap_or_default().trim_ascii();
            name.eq_ignore_ascii_case(b"public") || name.eq_ignore_ascii_case(b"s-maxage")
        })
}
