//! The ids, which come early on a line so that they survive where a long one is cut.

use std::io::Write;

use super::{
    layout::{GOOGLE_SAMPLED, Layout},
    object::Object,
    values::push_integer,
};
use crate::{
    Context,
    chain::Story,
    report::{
        Trace, TraceIds,
        log_span::{CALLED_BY, HOP, REQUEST_ID, SESSION_ID, VISIT_ID},
    },
};

/// The fields of a visit's span that are ids.
pub(super) const IDS: [&str; 5] = [REQUEST_ID, SESSION_ID, HOP, VISIT_ID, CALLED_BY];

pub(super) fn add_of_context(layout: Layout, context: &Context, line: &mut Object) {
    let values = context.values();
    if let Some(id) = &values.request_id {
        line.push_text(layout.keys().request_id, id.value());
    }
    if let Some(id) = &values.session_id {
        line.push_text(SESSION_ID, id.value());
    }
    drop(values);
    push_integer(line.push(HOP), context.hop_on_arrival());
    for (key, id) in context.story().into_iter().flat_map(Story::fields) {
        line.add_word(key, id);
    }
    if let Some(ids) = context.trace().and_then(Trace::current_ids) {
        add_trace(layout, &ids, line);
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
pub(super) fn add_of_span(layout: Layout, span: &Object, line: &mut Object) {
    for id in IDS {
        if let Some((_, value)) = span.members().find(|(name, _)| *name == id) {
            line.add_json(if id == REQUEST_ID { layout.keys().request_id } else { id }, value);
        }
    }
}
