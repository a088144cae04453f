//! Step 2: write the context on an outgoing call.

use http::{HeaderMap, HeaderName, HeaderValue};

use super::remove::{remove_own_headers, remove_propagated};
use crate::{
    Context, Id,
    chain::story,
    context::Values,
    grammar::{amzn, number},
    message::Call,
    options::{FieldRule, IdHeaders, Settings},
};

/// What went out on a call, which its answer is compared with.
pub(crate) struct Sent {
    pub(super) hop: u32,
    pub(super) request_id: SentId,
    pub(super) session_id: Option<HeaderValue>,
    /// The fields that are read back, under their outgoing names.
    pub(super) fields: Option<Box<HeaderMap>>,
}

/// The request id on a call.
pub(super) enum SentId {
    Absent,
    /// It needs no copy: the context's changes only where answers are not compared.
    Contexts,
    Other(Box<HeaderValue>),
}

impl SentId {
    pub(super) fn value<'a>(&'a self, values: &'a Values) -> Option<&'a HeaderValue> {
        match self {
            Self::Absent => None,
            Self::Contexts => values.request_id.as_ref().map(Id::value),
            Self::Other(id) => Some(id),
        }
    }
}

impl Sent {
    /// Notes a header that was added after this step.
    pub(super) fn note(&mut self, settings: &Settings, name: &HeaderName, value: &HeaderValue) {
        if name == settings.names.request_id {
            if matches!(self.request_id, SentId::Absent) {
                self.request_id = SentId::Other(value.clone().into());
            }
        } else if name == settings.names.session_id {
            self.session_id.get_or_insert_with(|| value.clone());
        } else if let Some(fields) = &mut self.fields {
            let _ = fields.try_append(name, value.clone());
        }
    }
}

/// Removes what a handler may have copied from its request to a call that gets no ids.
pub(crate) fn withhold_all(context: &Context, call: &Call<'_>, headers: &mut HeaderMap) {
    let settings = context.settings();
    if settings.chain.story {
        headers.remove(story::HEADER);
    }
    // A header that was set by hand is sent, but not on to an origin that it was not meant for.
    if call.left_origin {
        remove_propagated(settings, headers);
    } else if is_forwarded(context, headers) {
        remove_own_headers(settings, headers);
        remove_field_values(context, |_| true, headers);
    } else {
        withhold_not_outbound(context, headers);
    }
}

/// Removes what a handler may have copied from its request, and no destination gets.
pub(crate) fn withhold_not_outbound(context: &Context, headers: &mut HeaderMap) {
    if context.settings().fields.any_not_outbound {
        remove_field_values(context, |rule| !rule.outbound, headers);
    }
}

/// Another value under a field's name is the application's own, as its `authorization` may be.
fn remove_field_values(
    context: &Context,
    is_withheld: impl Fn(&FieldRule) -> bool,
    headers: &mut HeaderMap,
) {
    let (rules, values) = (&context.settings().fields, context.values());
    let is_field = |name: &&HeaderName| rules.find_either(name).is_some_and(&is_withheld);
    for name in headers.keys().filter(is_field).cloned().collect::<Vec<_>>() {
        let is_declared_name = rules.find(&name).is_some();
        let is_own =
            |value: &&HeaderValue| is_declared_name && !values.fields.has_had(&name, value);
        let own: Vec<_> = headers.get_all(&name).iter().filter(is_own).cloned().collect();
        headers.remove(&name);
        for value in own {
            let _ = headers.try_append(&name, value);
        }
    }
}

/// Whether the call has the incoming request's own headers, as a proxy's has. Its id is then the
/// very bytes that the context holds, which one set by hand is not, or the header that the id was
/// cut from.
pub(crate) fn is_forwarded(context: &Context, headers: &HeaderMap) -> bool {
    let name = &context.settings().names.request_id;
    let values = context.values();
    let (Some(on_call), Some(own)) = (headers.get(name), &values.request_id) else { return false };
    std::ptr::eq(on_call.as_bytes(), own.value().as_bytes())
        || on_call != own.value() && *amzn::id_in(name, on_call) == own.value()
}

/// Writes the three values and the fields. A header that the caller set on the call wins.
pub(crate) fn write_call(context: &Context, call: &Call<'_>, headers: &mut HeaderMap) -> Sent {
    let settings = context.settings();
    let values = context.values();
    let mut sent = write_values(settings, &values, headers);
    if settings.fields.is_empty() {
        return sent;
    }
    for name in values.fields.names() {
        let Some(rule) = settings.fields.find(name).filter(|rule| rule.outbound) else { continue };
        let sent_as = rule.sent_as.as_ref().unwrap_or(name);
        let is_withheld = call.left_origin && rule.sensitive;
        if !is_withheld && !headers.contains_key(sent_as) {
            values.fields.copy_to(name, sent_as, headers);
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
    let mut by_hand = IdHeaders::default();
    if !headers.is_empty() {
        names.adopt_aliases(headers);
        by_hand = names.find(headers);
    }
    let hop = by_hand.hop.cloned().unwrap_or_else(|| number::write(values.hop));
    let sent = Sent {
        hop: by_hand.hop.map_or(values.hop, |hop| number::read(hop).ok().flatten().unwrap_or(0)),
        request_id: match (by_hand.request_id, &values.request_id) {
            (Some(id), _) => SentId::Other(id.clone().into()),
            (None, Some(_)) => SentId::Contexts,
            (None, None) => SentId::Absent,
        },
        session_id: by_hand.session_id.or(values.session_id.as_ref().map(Id::value)).cloned(),
        fields: None,
    };
    names.write_hop(hop, headers);
    names.write_id(&names.request_id, sent.request_id.value(values), headers);
    names.write_id(&names.session_id, sent.session_id.as_ref(), headers);
    names.copy_to_aliases(headers);
    sent
}
