//! Sorts lines into visits, and hangs each visit below its call.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::visit::{Call, Caller, Record, Span, Visit, micros};
use crate::line::{Line, Subject, VisitId};

/// Returns the visits in order of their start, and the lines that are in none.
pub(super) fn gather(mut lines: Vec<Line>) -> (Vec<Visit>, Vec<Line>) {
    lines.sort_by_key(|line| line.time);
    let (mut visits, mut loose) = (BTreeMap::new(), Vec::new());
    let mut calls_seen = HashSet::new();
    for mut line in lines {
        let call_id = line.ending.as_ref().and_then(|ending| ending.call_id);
        let Some(id) = call_id.map(|call| call.visit).or(line.visit_id) else {
            loose.push(line);
            continue;
        };
        let visit = visits.entry(id).or_insert_with(|| empty_visit(id));
        visit.service = visit.service.take().or_else(|| line.service.clone());
        visit.called_by = visit.called_by.or(line.called_by);
        // A second ending that differs from the first stays in sight, as a line of the visit.
        let ending = line.ending.take_if(|ending| match ending.of {
            Subject::Visit => visit.access.is_none(),
            Subject::Call => call_id.is_none_or(|call| calls_seen.insert(call)),
        });
        match ending.map(|ending| (ending.of, ending)) {
            Some((of, ending)) => {
                let record = Some(Record { end: line.time, ending, values: line.fields });
                match of {
                    Subject::Visit => visit.access = record,
                    Subject::Call => visit.calls.push(Call::new(call_id, record)),
                }
            }
            None => visit.lines.push(line),
        }
    }
    let mut visits: Vec<_> = visits.into_values().collect();
    visits.iter_mut().for_each(|visit| visit.span = span_of(visit));
    let start = |visit: &Visit| visit.span.map_or(f64::MAX, |span| span.start);
    visits.sort_by(|a, b| start(a).total_cmp(&start(b)));
    (visits, loose)
}

fn empty_visit(id: VisitId) -> Visit {
    Visit {
        id,
        service: None,
        called_by: None,
        caller: Caller::None,
        access: None,
        lines: Vec::new(),
        calls: Vec::new(),
        span: None,
        shift: 0.0,
    }
}

fn span_of(visit: &Visit) -> Option<Span> {
    let times = visit.lines.iter().filter_map(|line| line.time).map(micros);
    let moments = times.map(|time| Span { start: time, end: time });
    let seen = moments.chain(visit.calls.iter().filter_map(Call::span)).reduce(Span::union);
    let Some(span) = visit.access.as_ref().and_then(Record::span) else { return seen };
    // An access line gets its time a little after the end, which makes the start seem late.
    let lag = seen.map_or(0.0, |seen| (span.start - seen.start).max(0.0));
    Some(span.shifted(-lag))
}

/// Returns the top visits.
pub(super) fn connect(visits: &mut [Visit]) -> Vec<usize> {
    let places: HashMap<_, _> = visits.iter().map(|visit| visit.id).zip(0..).collect();
    let callers: Vec<Option<usize>> =
        visits.iter().map(|visit| places.get(&visit.called_by?.visit).copied()).collect();
    for (visit, caller) in visits.iter_mut().zip(&callers) {
        visit.caller = match (visit.called_by, caller) {
            (None, _) => Caller::None,
            (Some(_), None) => Caller::Missing,
            (Some(_), Some(_)) => Caller::Known,
        };
    }
    for first in firsts_of_circles(&callers) {
        visits[first].caller = Caller::Circular;
    }

    let mut callees: HashMap<_, Vec<usize>> = HashMap::new();
    let mut tops = Vec::new();
    for (index, visit) in visits.iter().enumerate() {
        match visit.called_by.filter(|_| visit.caller == Caller::Known) {
            Some(call) => callees.entry(call).or_default().push(index),
            None => tops.push(index),
        }
    }
    for call in visits.iter_mut().flat_map(|visit| &mut visit.calls) {
        call.visits = call.id.and_then(|id| callees.remove(&id)).unwrap_or_default();
    }
    for (id, callees) in callees {
        let call = Call { visits: callees, ..Call::new(Some(id), None) };
        visits[places[&id.visit]].calls.push(call);
    }
    visits.iter_mut().for_each(|visit| visit.calls.sort_by_key(|call| call.id));
    tops
}

/// The earliest visit of each circle of callers.
fn firsts_of_circles(callers: &[Option<usize>]) -> Vec<usize> {
    let mut reached_from = vec![None; callers.len()];
    let mut firsts = Vec::new();
    for start in 0..callers.len() {
        let mut next = Some(start);
        while let Some(visit) = next.filter(|&visit| reached_from[visit].is_none()) {
            reached_from[visit] = Some(start);
            next = callers[visit];
        }
        if let Some(met) = next.filter(|&visit| reached_from[visit] == Some(start)) {
            let up = |&visit: &usize| callers[visit].filter(|&caller| caller != met);
            firsts.extend(std::iter::successors(Some(met), up).min());
        }
    }
    firsts
}
