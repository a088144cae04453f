//! Step 1: read a request's headers. What is not taken is removed, so no handler sees it.

use http::{HeaderMap, HeaderName, HeaderValue};
use tokio::time::Instant;

use super::{Fields, call_tree::Recorder, deadline, number, three};
use crate::{
    Id, InvalidValue,
    context::{Limits, Values},
    error::Cause,
    options::{DEPTH, Settings, TIMEOUT, TRACE},
};

/// The invalid values of one message, one for each header.
#[derive(Default)]
pub(crate) struct Problems(pub(crate) Vec<InvalidValue>);

impl Problems {
    #[cold]
    pub(crate) fn note(&mut self, header: &str, cause: Cause) {
        if self.0.iter().all(|problem| problem.header != header) {
            self.0.push(InvalidValue::new(header, cause));
        }
    }

    pub(crate) fn warn(&self, settings: &Settings) {
        self.0.iter().for_each(|problem| settings.warnings.ignored(problem));
    }
}

/// Reads the three values if nothing about them needs mending, as is usual.
#[inline(always)]
pub(crate) fn read_clean_values(settings: &Settings, headers: &HeaderMap) -> Option<Values> {
    let [hop, request_id, session_id] = three::find_once(settings, headers)?;
    let is_clean =
        |id: Option<&HeaderValue>| id.is_none_or(|id| settings.ids.check(id) == Ok(true));
    let hop = hop.map_or(Some(0), |hop| number::read(hop).ok()?)?;
    (is_clean(request_id) && is_clean(session_id)).then(|| Values {
        hop,
        request_id: request_id.map(Id::checked),
        session_id: session_id.map(Id::checked),
        fields: None,
    })
}

/// Reads the three values and the declared fields.
pub(crate) fn read_values(
    settings: &Settings,
    headers: &mut HeaderMap,
    problems: &mut Problems,
) -> Values {
    let names = &settings.names;
    let mut values = read_clean_values(settings, headers).unwrap_or_else(|| Values {
        hop: take(headers, &names.hop, problems, number::read).unwrap_or(0),
        request_id: take(headers, &names.request_id, problems, |value| settings.ids.read(value)),
        session_id: take(headers, &names.session_id, problems, |value| settings.ids.read(value)),
        fields: None,
    });
    if !settings.fields.is_empty() {
        values.fields = Some(Box::new(Fields::read(&settings.fields, headers, problems)));
    }
    values
}

/// Reads the opt-in headers that are turned on.
pub(crate) fn read_limits(
    settings: &Settings,
    headers: &mut HeaderMap,
    problems: &mut Problems,
) -> Option<Limits> {
    if !settings.has_limits() {
        return None;
    }
    let mut limits = Limits::default();
    if settings.max_depth.is_some() {
        limits.depth = take(headers, &DEPTH, problems, number::read).unwrap_or(0);
    }
    if settings.deadlines {
        let offers = [
            settings.own_deadline,
            take(headers, &TIMEOUT, problems, deadline::read_millis),
            take(headers, &deadline::ENVOY, problems, deadline::read_envoy),
            take(headers, &deadline::GRPC, problems, deadline::read_grpc),
        ];
        limits.set_deadline(offers.into_iter().flatten().min(), Instant::now());
    }
    if settings.call_tree.is_some() && take(headers, &TRACE, problems, number::read) == Some(1_u32)
    {
        limits.tree = Some(Recorder::start());
    }
    Some(limits)
}

/// Removes every header that these options propagate.
pub(crate) fn remove_propagated(settings: &Settings, headers: &mut HeaderMap) {
    let is_field = |name: &&HeaderName| {
        settings.fields.find(name).is_some() || settings.fields.find_sent(name).is_some()
    };
    let mut names = settings.own_request_headers();
    names.extend(headers.keys().filter(is_field).cloned());
    // Also where they are off: a handler that forwards the request would pass them on.
    names.extend([DEPTH, TIMEOUT, TRACE]);
    if settings.deadlines {
        names.extend(deadline::FOREIGN);
    }
    for name in names {
        headers.remove(name);
    }
}

/// Reads the first value of a header, and leaves that one alone in the map if it is valid.
fn take<T>(
    headers: &mut HeaderMap,
    name: &HeaderName,
    problems: &mut Problems,
    read: impl FnOnce(&HeaderValue) -> Result<Option<T>, Cause>,
) -> Option<T> {
    let first = headers.get(name)?;
    match read(first) {
        Ok(Some(value)) => {
            let any_repeats = headers.len() != headers.keys_len();
            if any_repeats {
                let _ = headers.try_insert(name, first.clone());
            }
            return Some(value);
        }
        Ok(None) => {}
        Err(cause) => problems.note(name.as_str(), cause),
    }
    headers.remove(name);
    None
}
