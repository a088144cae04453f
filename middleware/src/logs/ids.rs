//! The ids, which come early on a line so that they survive where a long one is cut.

use std::io::Write;

use super::{
    layout::{GOOGLE_SAMPLED, Layout},
    object::{Key, Object, key},
    span_fields::SpanFields,
    values::{push_integer, push_word},
};
use crate::{
    Context,
    chain::Story,
    context::Values,
    grammar::json,
    report::{
        Trace, TraceIds,
        log_span::{CALLED_BY, HOP, REQUEST_ID, SESSION_ID, VISIT_ID},
    },
};

/// The fields of a visit's span that are ids.
pub(super) const IDS: [&str; 5] = [REQUEST_ID, SESSION_ID, HOP, VISIT_ID, CALLED_BY];

pub(super) fn add_of_context(layout: Layout, context: &Context, line: &mut Object) {
    let key = layout.keys().request_id;
    let mut values = context.values();
    // They seldom change during a visit, so its first line writes them for the others.
    match &values.written_ids {
        Some(written) if written.starts_with(key.json.as_bytes()) => {
            line.push_members(written);
        }
        _ => {
            let start = line.len();
            write(key, context, &values, line);
            values.written_ids = Some(line.since(start).into());
        }
    }
    drop(values);
    if let Some(ids) = context.trace().and_then(Trace::current_ids) {
        add_trace(layout, &ids, line);
    }
}

fn write(request_id: Key, context: &Context, values: &Values, line: &mut Object) {
    if let Some(id) = &values.request_id {
        json::push_string(line.push_key(request_id), id.value().as_bytes());
    }
    if let Some(id) = &values.session_id {
        json::push_string(line.push_key(key!("session_id")), id.value().as_bytes());
    }
    push_integer(line.push_key(key!("hop")), context.hop_on_arrival());
    for (key, id) in context.story().into_iter().flat_map(Story::fields) {
        push_word(line.push(key), id);
    }
}

fn add_trace(layout: Layout, ids: &TraceIds, line: &mut Object) {
    let (keys, TraceIds { trace_id, span_id, is_sampled }) = (layout.keys(), ids);
    // Datadog takes an id of up to 64 bits as a decimal number.
    let is_datadog = layout == Layout::Datadog;
    let _ = match u64::try_from(*trace_id) {
        Ok(short) if is_datadog => write!(line.push(keys.trace_id), "\"{short}\""),
        _ => write!(line.push(keys.trace_id), "\"{trace_id:032x}\""),
    };
    let _ = match span_id {
        Some(id) if is_datadog => write!(line.push(keys.span_id), "\"{id}\""),
        Some(id) => write!(line.push(keys.span_id), "\"{id:016x}\""),
        None => Ok(()),
    };
    if layout == Layout::GoogleCloud {
        let _ = write!(line.push(GOOGLE_SAMPLED), "{is_sampled}");
    }
}

/// Work can keep the visit's span and lose the context, as sqlx's SQLite thread does.
pub(super) fn add_of_span(layout: Layout, span: &SpanFields, line: &mut Object) {
    for id in IDS {
        if let Some(value) = span.get(id) {
            let key = if id == REQUEST_ID { layout.keys().request_id.name } else { id };
            line.push(key).extend_from_slice(value);
        }
    }
}
