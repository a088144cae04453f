//! Taking propagated headers off a request, a call or a response.

use http::{HeaderMap, HeaderName};

use crate::options::{FieldRule, FieldRules, Settings};

/// Removes every header that these options propagate.
pub(crate) fn remove_propagated(settings: &Settings, headers: &mut HeaderMap) {
    remove_own_headers(settings, headers);
    remove_fields(&settings.fields, |_| true, headers);
}

/// Removes the chosen fields, under their declared names and under those that they are sent as.
pub(super) fn remove_fields(
    rules: &FieldRules,
    is_chosen: impl Fn(&FieldRule) -> bool,
    headers: &mut HeaderMap,
) {
    let is_field = |name: &&HeaderName| rules.find_either(name).is_some_and(&is_chosen);
    for name in headers.keys().filter(is_field).cloned().collect::<Vec<_>>() {
        headers.remove(name);
    }
}

/// As `remove_propagated`, but leaves the declared fields.
pub(super) fn remove_own_headers(settings: &Settings, headers: &mut HeaderMap) {
    for name in settings.own_request_headers().into_iter().chain(settings.chain.guarded_headers()) {
        headers.remove(name);
    }
}
