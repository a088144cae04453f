//! Step 1: read a request's headers. What is not taken is removed, so no handler sees it.

mod chain;
mod reader;

use http::HeaderName;

pub(crate) use chain::read_chain;
pub(crate) use reader::{Findings, HeaderReader};

use crate::{
    Caller, Id,
    context::{FieldValues, Values},
    error::Cause,
    grammar::{FieldValue, number},
    message::Head,
    options::{FieldRules, Settings},
};

/// Who wrote the headers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Sender {
    Caller,
    /// A message's producer, who may set every field.
    Producer,
}

/// Reads the three values and the declared fields.
pub(crate) fn read_values(
    settings: &Settings,
    sender: Sender,
    reader: &mut HeaderReader<'_>,
) -> Values {
    let names = &settings.names;
    let found = names.find(reader.headers);
    let hop = found.hop.and_then(|hop| reader.take_found(&names.hop, hop, number::read));
    let mut take_id =
        |name, id: Option<_>| reader.take_found(name, id?, |id| settings.read_id(name, id));
    Values {
        hop: hop.unwrap_or(0),
        request_id: take_id(&names.request_id, found.request_id),
        session_id: take_id(&names.session_id, found.session_id),
        fields: read_fields(&settings.fields, sender, reader),
        ..Values::default()
    }
}

/// The id that the application's closure chooses, which replaces the one that was read.
pub(crate) fn chosen_request_id(
    settings: &Settings,
    head: &Head<'_>,
    reader: &mut HeaderReader<'_>,
) -> Option<Id> {
    let chosen = settings.request_id_chooser.as_ref()?(&Caller::new(head))?;
    let name = &settings.names.request_id;
    match settings.ids.parse(&chosen) {
        Ok(id) => return Some(id),
        Err(Cause::Empty) => {}
        Err(cause) => reader.note(name.as_str(), cause),
    }
    None
}

/// The id in the first of the other headers that has a valid one.
pub(crate) fn fallback_request_id(
    settings: &Settings,
    reader: &mut HeaderReader<'_>,
) -> Option<Id> {
    let mut names = settings.names.request_id_fallbacks.iter();
    names.find_map(|name| reader.take(name, |id| settings.read_id(name, id)))
}

fn read_fields(rules: &FieldRules, sender: Sender, reader: &mut HeaderReader<'_>) -> FieldValues {
    let mut fields = FieldValues::default();
    if rules.is_empty() {
        return fields;
    }
    let headers = reader.headers;
    let mut declared: Vec<_> =
        headers.keys().filter_map(|name| Some((name, rules.find(name)?))).collect();
    if sender == Sender::Caller {
        // Under its outgoing name too, which a handler that forwards the request would send.
        let is_closed =
            |name: &&HeaderName| rules.find_either(name).is_some_and(|rule| !rule.inbound);
        headers.keys().filter(is_closed).for_each(|name| reader.correct(name, []));
        declared.retain(|(_, rule)| rule.inbound);
    }
    // Names first, so that a flood under a prefix cannot push them out.
    declared.sort_by_key(|(_, rule)| rule.prefix.is_some());

    for (name, rule) in declared {
        let mut is_unchanged = !rule.sensitive;
        for value in headers.get_all(name) {
            match fields.append(rules, name, FieldValue::header(value, rule.sensitive)) {
                Ok(()) => continue,
                Err(Cause::Empty) => {}
                Err(cause) => reader.note(&rule.label, cause),
            }
            is_unchanged = false;
        }
        if !is_unchanged {
            reader.correct(name, fields.headers(name));
        }
    }
    fields
}
