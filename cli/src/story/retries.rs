//! Finds the attempt that each retry or redirect follows.
//!
//! hopline's lines name it. Another service's may have only the attempt's number, and the attempts of
//! parallel calls are mixed. Such an attempt follows one with the number before its own: a failure of
//! a call to the same place, or a redirect.

use std::collections::{BTreeSet, HashMap};

use super::visit::Call;
use crate::line::Ending;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Place<'a> {
    client: Option<&'a str>,
    method: Option<&'a str>,
    host: Option<&'a str>,
    port: Option<u64>,
    path: Option<&'a str>,
}

impl<'a> Place<'a> {
    fn of(call: &'a Ending) -> Self {
        let (method, host, path) = (&call.method, &call.host, &call.path);
        Self {
            client: call.client.as_deref(),
            method: method.as_deref(),
            host: host.as_deref(),
            port: call.port,
            path: path.as_deref(),
        }
    }
}

/// What can come after an attempt.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Sequel<'a> {
    /// It goes where the call went before any redirect.
    Retry(Place<'a>),
    /// Of the client with this name.
    Redirect(Option<&'a str>),
}

/// The calls are in order of their ids.
pub(super) fn mark(calls: &mut [Call]) {
    for (earlier, later) in named_pairs(calls).unwrap_or_else(|| inferred_pairs(calls)) {
        let is_redirect = calls[earlier].ending().is_some_and(Ending::is_redirect);
        calls[earlier].is_retried = !is_redirect;
        calls[later].follows_redirect = is_redirect;
    }
}

/// `None` if no line of the visit names an earlier attempt.
fn named_pairs(calls: &[Call]) -> Option<Vec<(usize, usize)>> {
    let follows = |call: &Call| call.ending()?.previous_id;
    calls.iter().find_map(follows)?;
    let pair = |later: usize| {
        let id = follows(&calls[later])?;
        let earlier = calls[..later].binary_search_by_key(&Some(id), |call| call.id).ok()?;
        Some((earlier, later))
    };
    Some((0..calls.len()).filter_map(pair).collect())
}

fn inferred_pairs(calls: &[Call]) -> Vec<(usize, usize)> {
    // The attempts that may yet be followed, by the number that would follow, and by their end.
    let mut open: HashMap<(u64, Sequel<'_>), BTreeSet<(i64, usize)>> = HashMap::new();
    let mut first_places = HashMap::new();
    let mut pairs = Vec::new();
    for (index, call) in calls.iter().enumerate() {
        let Some(ending) = call.ending() else { continue };
        let Some(attempt) = ending.attempt else { continue };
        let (start, end) = call.span().map_or((0, 0), |span| (span.start as i64, span.end as i64));
        let place = Place::of(ending);

        let sequels = [Sequel::Retry(place), Sequel::Redirect(place.client)];
        let earlier = sequels.into_iter().find_map(|sequel| {
            let candidates = open.get_mut(&(attempt, sequel))?;
            let ended_last = candidates.range(..=(start, index)).next_back();
            let chosen = *ended_last.or(candidates.first())?;
            candidates.take(&chosen).map(|(_, earlier)| earlier)
        });
        pairs.extend(earlier.map(|earlier| (earlier, index)));
        let first_place = earlier.map_or(place, |earlier| first_places[&earlier]);
        first_places.insert(index, first_place);

        let sequel = match ending {
            _ if ending.is_redirect() => Sequel::Redirect(place.client),
            _ if ending.is_failure() => Sequel::Retry(first_place),
            _ => continue,
        };
        open.entry((attempt.saturating_add(1), sequel)).or_default().insert((end, index));
    }
    pairs
}
