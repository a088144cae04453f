//! Step 3: read an answer back into the context.

use http::{HeaderMap, HeaderName, HeaderValue};

use super::Sent;
use crate::{
    Context, Id, InvalidValue, ReadBack,
    error::Cause,
    grammar::{FieldValue, amzn, id::is_same_request, number, text},
};

/// Returns `false`, having read nothing, if the answer belongs to another request.
pub(crate) fn read_answer(context: &Context, sent: &Sent, headers: &HeaderMap) -> bool {
    let names = &context.settings().names;
    let translated = names.translate(headers);
    let found = names.find(translated.as_deref().unwrap_or(headers));
    if let Some(id) = found.request_id
        && !read_request_id(context, sent, id)
    {
        return false;
    }
    if let Some(id) = found.session_id {
        read_session_id(context, sent, id);
    }
    // A difference, so that calls in parallel add up as calls in sequence do.
    if let Some(hop) = found.hop.and_then(|it| valid::<u32>(context, &names.hop, number::read(it)))
    {
        let mut values = context.values();
        values.hop = values.hop.saturating_add(hop.saturating_sub(sent.hop));
    }
    if let Some(sent) = &sent.fields {
        read_fields(context, sent, headers);
    }
    true
}

/// Returns `false` for another request's id.
fn read_request_id(context: &Context, sent: &Sent, answered: &HeaderValue) -> bool {
    let settings = context.settings();
    let (name, answer_wins) =
        (&settings.names.request_id, settings.read_back == ReadBack::AnswerWins);
    let is_foreign = |sent: &HeaderValue| {
        sent != answered
            && !text::is_blank(sent)
            && !text::is_blank(answered)
            && !is_same_request(&amzn::id_in(name, sent), answered)
    };
    let values = context.values();
    if !answer_wins && sent.request_id.value(&values).is_some_and(is_foreign) {
        return false;
    }
    let is_wanted = answer_wins || values.request_id.is_none();
    drop(values);
    if is_wanted && let Some(id) = read_id(context, name, answered) {
        context.adopt_request_id(id, answer_wins);
    }
    true
}

/// Only a change is taken, so that a late echo of the old session undoes nothing.
fn read_session_id(context: &Context, sent: &Sent, answered: &HeaderValue) {
    let settings = context.settings();
    let is_news = settings.read_back == ReadBack::AnswerWins
        || sent.session_id.as_ref().is_none_or(|sent| !text::same(sent, answered));
    if is_news && let Some(id) = read_id(context, &settings.names.session_id, answered) {
        context.replace_session_id(id);
    }
}

fn read_id(context: &Context, name: &HeaderName, value: &HeaderValue) -> Option<Id> {
    if text::is_blank(value) {
        None
    } else {
        valid(context, name, context.settings().ids.read(value))
    }
}

fn read_fields(context: &Context, sent: &HeaderMap, headers: &HeaderMap) {
    let settings = context.settings();
    for name in headers.keys() {
        let Some((declared, rule)) =
            settings.fields.find_sent(name).filter(|(_, rule)| rule.returned && rule.inbound)
        else {
            continue;
        };
        let answered = || headers.get_all(name).iter().filter(|value| !text::is_blank(value));
        if answered().next().is_none() || answered().eq(sent.get_all(name)) {
            continue;
        }
        let values = answered().map(|value| FieldValue::header(&text::copy(value), rule.sensitive));
        let changed =
            context.change_field(rule, |it| it.replace(&settings.fields, rule, declared, values));
        if let Err(problem) = changed {
            ignore(context, &problem);
        }
    }
}

/// An answer never fails over its headers, in strict mode either.
fn valid<T>(context: &Context, name: &HeaderName, read: Result<Option<T>, Cause>) -> Option<T> {
    read.inspect_err(|cause| ignore(context, &InvalidValue::new(name, *cause))).ok()?
}

fn ignore(context: &Context, problem: &InvalidValue) {
    let message = format_args!("in an answer, {problem}; the value is ignored");
    context.settings().warnings.warn(&format!("answer {}", problem.header), message);
}
