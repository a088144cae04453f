//! Finding and writing the three headers, which every message needs. The default names get a path
//! of their own, on which they are constants.

use http::{HeaderMap, HeaderName, HeaderValue};

use super::number;
use crate::{
    Id,
    options::{Names, Settings},
};

/// The values of `hop`, the request id and the session id, unless one of them is repeated.
#[inline(always)]
pub(super) fn find_once<'a>(
    settings: &Settings,
    headers: &'a HeaderMap,
) -> Option<[Option<&'a HeaderValue>; 3]> {
    if settings.has_default_names {
        scan(headers, Names::DEFAULT_TEXT)
    } else {
        scan(headers, settings.names.all().map(HeaderName::as_str))
    }
}

/// One pass mostly compares lengths, where three look-ups would hash three names.
#[inline(always)]
fn scan<'a>(headers: &'a HeaderMap, names: [&str; 3]) -> Option<[Option<&'a HeaderValue>; 3]> {
    let [mut first, mut second, mut third] = [None; 3];
    for (name, value) in headers {
        let earlier = match name.as_str() {
            name if name == names[0] => first.replace(value),
            name if name == names[1] => second.replace(value),
            name if name == names[2] => third.replace(value),
            _ => None,
        };
        if earlier.is_some() {
            return None;
        }
    }
    Some([first, second, third])
}

/// Writes `hop` and the ids that there are, in place of any values under their names.
///
/// Here and elsewhere, a map that is full takes no more: `try_insert` fails where `insert` panics.
#[inline(always)]
pub(super) fn write_ids(
    settings: &Settings,
    hop: u32,
    request_id: Option<&Id>,
    session_id: Option<&Id>,
    headers: &mut HeaderMap,
) {
    if settings.has_default_names {
        insert(Names::DEFAULT, hop, request_id, session_id, headers);
    } else {
        insert(settings.names.clone(), hop, request_id, session_id, headers);
    }
}

#[inline(always)]
fn insert(
    names: Names,
    hop: u32,
    request_id: Option<&Id>,
    session_id: Option<&Id>,
    headers: &mut HeaderMap,
) {
    let _ = headers.try_insert(names.hop, number::write(hop));
    if let Some(id) = request_id {
        let _ = headers.try_insert(names.request_id, id.value().clone());
    }
    if let Some(id) = session_id {
        let _ = headers.try_insert(names.session_id, id.value().clone());
    }
}
