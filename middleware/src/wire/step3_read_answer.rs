//! Step 3: read an answer back into the context.

use std::borrow::Cow;

use http::{HeaderMap, HeaderName, HeaderValue};

use super::Sent;
use crate::{
    Context, Id, InvalidValue, ReadBack,
    error::Cause,
    grammar::{FieldValue, amzn, id::is_same_request, number, text},
};

/// Returns `false`, having read nothing, if the answer belongs to another request.
pub(crate) fn read_answer<'a>(context: &Context, sent: &Sent, headers: &'a HeaderMap) -> bool {
    let settings = context.settings();
    let names = &settings.names;
    let answer_wins = settings.read_back == ReadBack::AnswerWins;
    let found = names.find(headers);
    let first = |name, found: Option<&'a HeaderValue>| {
        let own =
            found.filter(|value| !text::is_blank(value)).map(|value| amzn::id_in(name, value));
        own.or_else(|| names.under_alias(name, headers).map(Cow::Owned))
    };
    let hop = first(&names.hop, found.hop);
    let request_id = first(&names.request_id, found.request_id);
    let session_id = first(&names.session_id, found.session_id);
    let read_id = |name, value| valid(context, name, settings.ids.read(value));

    if let Some(answered) = request_id.as_deref() {
        let is_foreign = sent.request_id.as_ref().is_some_and(|sent| {
            !text::is_blank(sent)
                && !is_same_request(&amzn::id_in(&names.request_id, sent), answered)
        });
        if is_foreign && !answer_wins {
            return false;
        }
        let is_wanted = answer_wins || context.values().request_id.is_none();
        if is_wanted && let Some(id) = read_id(&names.request_id, answered) {
            context.adopt_request_id(id, answer_wins);
        }
    }

    // Only a change is taken, so that a late echo of the old session undoes nothing.
    let is_news = |answered: &&HeaderValue| {
        answer_wins || sent.session_id.as_ref().is_none_or(|sent| !text::same(sent, answered))
    };
    let session: Option<Id> =
        session_id.as_deref().filter(is_news).and_then(|value| read_id(&names.session_id, value));
    if let Some(id) = session {
        context.replace_session_id(id);
    }

    // A difference, so that calls in parallel add up as calls in sequence do.
    if let Some(answered) =
        hop.and_then(|value| valid::<u32>(context, &names.hop, number::read(&value)))
    {
        let mut values = context.values();
        values.hop = values.hop.saturating_add(answered.saturating_sub(sent.hop));
    }

    if let Some(sent) = &sent.fields {
        read_fields(context, sent, headers);
    }
    true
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
