//! Step 4: write the context on the response.

use http::{HeaderMap, HeaderName, StatusCode, header::CACHE_CONTROL};

use super::{call_tree, text, three::write_ids};
use crate::{Context, InvalidValue, options::Settings};

/// Writes everything that a response carries, with this visit counted.
#[inline]
pub(crate) fn write_response(context: &Context, status: StatusCode, headers: &mut HeaderMap) {
    let settings = context.settings();
    let names = &settings.names;
    // A response has few headers, so one scan is cheaper than a look-up for each rule.
    let has_say = |name: &HeaderName| {
        *name == CACHE_CONTROL || *name == names.request_id || *name == names.session_id
    };
    let is_shared = headers.keys().any(has_say) && review(context, headers);

    let values = context.values();
    let session_id = values.session_id.as_ref().filter(|_| !is_shared);
    write_ids(
        settings,
        values.hop.saturating_add(1),
        values.request_id.as_ref(),
        session_id,
        headers,
    );
    drop(values);

    if settings.has_response_options {
        apply_options(context, status, is_shared, headers);
    }
}

/// Marks a response as this request's, so that a replay of it can be told from a fresh one.
pub(crate) fn claim_response(context: &Context, headers: &mut HeaderMap) {
    remove_foreign_values(context, headers);
    if let Some(id) = context.request_id() {
        let _ = headers.try_insert(&context.settings().names.request_id, id.into_value());
    }
}

/// Takes the handler's ids off the response, and its session into the context. Returns whether
/// the response is for shared caches.
#[inline(never)]
fn review(context: &Context, headers: &mut HeaderMap) -> bool {
    remove_foreign_values(context, headers);
    let settings = context.settings();
    let name = &settings.names.session_id;
    match headers.remove(name).map_or(Ok(None), |value| settings.ids.read(&value)) {
        Ok(Some(id)) => context.replace_session_id(id),
        Ok(None) => {}
        Err(cause) => {
            context.in_scope(|| settings.warnings.ignored(&InvalidValue::new(name, cause)))
        }
    }
    is_for_shared_caches(headers)
}

/// Removes the request id and, if that was another request's, the values that came with it.
fn remove_foreign_values(context: &Context, headers: &mut HeaderMap) {
    let settings = context.settings();
    let borne = headers.remove(&settings.names.request_id).filter(|id| !text::is_blank(id));
    if borne.is_some_and(|borne| {
        context.request_id().is_none_or(|own| !text::same(own.value(), &borne))
    }) {
        headers.remove(&settings.names.session_id);
        remove_returned_fields(settings, headers);
    }
}

#[inline(never)]
fn apply_options(context: &Context, status: StatusCode, is_shared: bool, headers: &mut HeaderMap) {
    let settings = context.settings();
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

fn is_for_shared_caches(headers: &HeaderMap) -> bool {
    text::members(headers, &CACHE_CONTROL).any(|directive| {
        let name = directive.split(|&byte| byte == b'=').next().unwrap_or_default().trim_ascii();
        name.eq_ignore_ascii_case(b"public") || name.eq_ignore_ascii_case(b"s-maxage")
    })
}
