//! Step 2: write the context on an outgoing call.

use std::time::Duration;

use http::{HeaderMap, HeaderName, HeaderValue, header::Entry};

use super::{Call, deadline, number, text, three::write_ids};
use crate::{
    Context, Id,
    context::Values,
    options::{DEPTH, Settings, TIMEOUT, TRACE},
};

/// What went out on a call, which its answer is compared with.
pub(crate) struct Sent {
    pub(super) hop: u32,
    pub(super) request_id: Option<HeaderValue>,
    pub(super) session_id: Option<HeaderValue>,
    /// The fields that are read back, under their outgoing names.
    pub(super) fields: Option<Box<HeaderMap>>,
}

/// Writes the three values and the fields. A header that the caller set on the call wins.
pub(crate) fn write_call(context: &Context, call: &Call<'_>, headers: &mut HeaderMap) -> Sent {
    let settings = context.settings();
    let values = context.values();
    let mut sent = write_values(settings, &values, headers);
    if let Some(fields) = &values.fields {
        for name in fields.values().keys() {
            let Some(rule) = settings.fields.find(name) else { continue };
            let sent_as = rule.sent_as.as_ref().unwrap_or(name);
            let is_withheld = call.left_origin && rule.sensitive;
            if !is_withheld && !headers.contains_key(sent_as) {
                fields.copy_to(name, sent_as, headers);
            }
        }
    }
    if settings.fields.any_returned {
        let is_returned =
            |name| settings.fields.find_sent(name).is_some_and(|(_, rule)| rule.returned);
        let returned = headers.iter().filter(|(name, _)| is_returned(name));
        sent.fields =
            Some(Box::new(returned.map(|(name, value)| (name.clone(), value.clone())).collect()));
    }
    sent
}

/// Writes the three values, once each.
pub(crate) fn write_values(settings: &Settings, values: &Values, headers: &mut HeaderMap) -> Sent {
    let names = &settings.names;
    if !headers.keys().any(|name| names.all().contains(&name)) {
        write_ids(
            settings,
            values.hop,
            values.request_id.as_ref(),
            values.session_id.as_ref(),
            headers,
        );
        let [request_id, session_id] =
            [&values.request_id, &values.session_id].map(|id| id.clone().map(Id::into_value));
        return Sent { hop: values.hop, request_id, session_id, fields: None };
    }
    let hop = write_once(headers, &names.hop, Some(&number::write(values.hop)));
    Sent {
        hop: hop.and_then(|hop| number::read(&hop).ok()?).unwrap_or(0),
        request_id: write_once(
            headers,
            &names.request_id,
            values.request_id.as_ref().map(Id::value),
        ),
        session_id: write_once(
            headers,
            &names.session_id,
            values.session_id.as_ref().map(Id::value),
        ),
        fields: None,
    }
}

/// Leaves one value under the name, the caller's first or else ours, and returns it.
fn write_once(
    headers: &mut HeaderMap,
    name: &HeaderName,
    ours: Option<&HeaderValue>,
) -> Option<HeaderValue> {
    match headers.try_entry(name).ok()? {
        Entry::Vacant(entry) => entry.try_insert(ours?.clone()).ok().cloned(),
        Entry::Occupied(mut entry) => {
            let first = entry.get().clone();
            entry.insert(first.clone());
            Some(first).filter(|value| !text::is_blank(value))
        }
    }
}

/// Writes the opt-in headers. Here a value on the call wins only if it is the stricter one, since
/// a handler that forwards a request's headers would otherwise undo the limits.
pub(crate) fn write_limits(
    context: &Context,
    time_left: Option<Duration>,
    headers: &mut HeaderMap,
) {
    if context.settings().max_depth.is_some() {
        let on_call = headers.get(DEPTH).and_then(|value| number::read(value).ok()?);
        let depth = context.depth().saturating_add(1).max(on_call.unwrap_or(0));
        let _ = headers.try_insert(DEPTH, number::write(depth));
    }
    if let Some(left) = time_left {
        let on_call = [
            headers.get(TIMEOUT).and_then(|value| deadline::read_millis(value).ok()?),
            headers.get(deadline::GRPC).and_then(|value| deadline::read_grpc(value).ok()?),
        ];
        let left = on_call.into_iter().flatten().fold(left, Duration::min);
        let millis = u64::try_from(left.as_millis()).unwrap_or(u64::MAX);
        let _ = headers.try_insert(TIMEOUT, millis.into());
        if let Some(value) =
            deadline::grpc_content_type(headers).and_then(|_| deadline::write_grpc(left))
        {
            let _ = headers.try_insert(deadline::GRPC, value);
        }
    }
    if context.tree().is_some() {
        write_once(headers, &TRACE, Some(&number::write(1)));
    }
}
