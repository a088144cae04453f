//! Turns a top visit and all that is below it into the rows of a chart.

use std::collections::HashSet;

use super::{
    chart::{Bar, Chart, Row},
    phrases::{self, NO_NAME},
    text::{Text, Tone},
};
use crate::{
    line::{Ending, Field, Line},
    story::{Call, Caller, Span, Visit, micros},
};

pub(super) fn chart(visits: &[Visit], top: &Visit) -> Chart {
    let whole = whole_span(visits, top);
    let mut rows = Rows { visits, whole, chart: Chart::default(), pending: Vec::new() };
    rows.visit(0, top, None, None);
    while let Some((depth, of, step)) = rows.pending.pop() {
        match step {
            Step::Note(text) => rows.chart.note(depth, text),
            Step::Call(call) => rows.call(depth, call, of),
            Step::Visit(visit) => rows.visit(depth, visit, None, Some(of)),
        }
    }
    rows.chart
}

/// A callee or a task can outlast the top visit.
fn whole_span(visits: &[Visit], top: &Visit) -> Option<Span> {
    let (mut pending, mut spans) = (vec![top], Vec::new());
    while let Some(visit) = pending.pop() {
        let own = visit.span.into_iter().chain(visit.calls.iter().filter_map(Call::span));
        spans.extend(own.map(|span| span.shifted(visit.shift)));
        pending.extend(visit.calls.iter().flat_map(|call| &call.visits).map(|&it| &visits[it]));
    }
    spans.into_iter().reduce(Span::union)
}

enum Step<'a> {
    Note(Text),
    Call(&'a Call),
    /// One of several that a call led to.
    Visit(&'a Visit),
}

struct Rows<'a> {
    visits: &'a [Visit],
    whole: Option<Span>,
    chart: Chart,
    /// What is still to draw, last first, with its depth and the visit that it is in.
    pending: Vec<(usize, &'a Visit, Step<'a>)>,
}

impl<'a> Rows<'a> {
    /// A call that led to one visit shares its row.
    fn call(&mut self, depth: usize, call: &'a Call, caller: &'a Visit) {
        if let [callee] = call.visits[..] {
            return self.visit(depth, &self.visits[callee], Some(call), Some(caller));
        }
        let mut below = depth;
        if let Some(ending) = call.ending() {
            let name = ending.address().or_else(|| ending.callee());
            let row = Row {
                name: name.unwrap_or_else(|| NO_NAME.to_owned()),
                bar: self.bar(call.span(), caller, false),
                ..row(depth, Some(ending), Some(call))
            };
            self.chart.push(row);
            below += 1;
            self.note(below, phrases::explanation(ending));
        }
        let callees = call.visits.iter().rev().map(|&callee| Step::Visit(&self.visits[callee]));
        self.pending.extend(callees.map(|step| (below, caller, step)));
    }

    fn visit(
        &mut self,
        depth: usize,
        visit: &'a Visit,
        call: Option<&Call>,
        caller: Option<&Visit>,
    ) {
        let own = visit.access.as_ref().map(|access| &*access.ending);
        let as_called = call.and_then(Call::ending);
        let name = visit.service.clone().or_else(|| as_called?.callee());
        let bar = match (own, call.and_then(Call::span), caller) {
            (None, Some(span), Some(caller)) => self.bar(Some(span), caller, true),
            _ => self.bar(visit.span, visit, own.is_none()),
        };
        let row = Row {
            name: name.unwrap_or_else(|| NO_NAME.to_owned()),
            bar,
            ..row(depth, own.or(as_called), call)
        };
        let inherited = caller.map(values).unwrap_or_default();
        let is_news = |field: &&Field| field.name != "session_id" || !inherited.contains(field);
        self.chart.push_with(row, phrases::fields(values(visit).iter().filter(is_news)));

        self.note(depth + 1, gaps(visit, as_called));
        self.note(depth + 1, own.map(phrases::explanation).unwrap_or_default());
        self.note(depth + 1, own.zip(as_called).map(disagreement).unwrap_or_default());
        self.note(depth + 1, as_called.map(phrases::explanation).unwrap_or_default());
        let steps = self.steps(visit);
        self.pending.extend(steps.into_iter().rev().map(|step| (depth + 1, visit, step)));
    }

    /// A visit's lines and calls, in the order in which they happened.
    fn steps(&self, visit: &'a Visit) -> Vec<Step<'a>> {
        let shown: HashSet<_> = values(visit).iter().collect();
        let note = |line| Step::Note(line_of_visit(line, visit, &shown));
        let mut lines = visit.lines.iter().peekable();
        let mut steps = Vec::new();
        for call in &visit.calls {
            let callee = call.visits.first().map(|&callee| &self.visits[callee]);
            let by_callee = || Some(callee?.span?.shifted(callee?.shift - visit.shift));
            let start = call.span().or_else(by_callee).map_or(f64::MIN, |span| span.start);
            let is_earlier = |line: &&Line| line.time.is_none_or(|time| micros(time) <= start);
            steps.extend(std::iter::from_fn(|| lines.next_if(is_earlier)).map(note));
            steps.push(Step::Call(call));
        }
        steps.extend(lines.map(note));
        steps
    }

    fn note(&mut self, depth: usize, text: Text) {
        if !text.is_empty() {
            self.chart.note(depth, text);
        }
    }

    fn bar(&self, span: Option<Span>, clock: &Visit, is_open: bool) -> Option<Bar> {
        let (span, whole) = (span?.shifted(clock.shift), self.whole?);
        let share = |time: f64| (time - whole.start) / (whole.end - whole.start).max(1.0);
        Some(Bar { start: share(span.start), end: share(span.end), is_open })
    }
}

fn row(depth: usize, ending: Option<&Ending>, call: Option<&Call>) -> Row {
    let Some(ending) = ending else { return Row { depth, tone: Tone::Faint, ..Row::default() } };
    let suffix = match call {
        Some(call) if call.follows_redirect => ", redirected".to_owned(),
        _ => call.and_then(Call::ending).map(phrases::attempt).unwrap_or_default(),
    };
    let is_retried = call.is_some_and(|call| call.is_retried);
    Row {
        depth,
        detail: phrases::request(ending),
        suffix,
        result: ending.result(),
        tone: if is_retried { Tone::Doubtful } else { phrases::tone(ending) },
        duration: phrases::duration_of(ending),
        ..Row::default()
    }
}

fn values(visit: &Visit) -> &[Field] {
    visit.access.as_ref().map_or(&[], |access| &access.values)
}

/// Says which of a visit's lines the logs lack.
fn gaps(visit: &Visit, as_called: Option<&Ending>) -> Text {
    let caller = match visit.caller {
        Caller::None | Caller::Known => "",
        Caller::Missing => "(its caller is missing from these logs)",
        Caller::Circular => "(its callers form a circle)",
    };
    let access = match (&visit.access, as_called) {
        (Some(_), _) => "",
        (None, Some(_)) => "(no access line, so this is what its caller saw)",
        (None, None) => "(no access line: a job, a message, or a request that never ended)",
    };
    Text::of(Tone::Doubtful, caller).and(Tone::Doubtful, access)
}

/// What the caller saw, if that is not how the visit ended.
fn disagreement((own, call): (&Ending, &Ending)) -> Text {
    // Of a refusal, a deadline or a body that failed, a caller sees only the status.
    let saw_the_status = own.status.is_some_and(|status| status.to_string() == call.result());
    if own.result() == call.result() || saw_the_status {
        return Text::default();
    }
    Text::of(Tone::Faint, "its caller saw")
        .and(phrases::tone(call), &call.result())
        .and(Tone::Faint, &format!("after {}", phrases::duration_of(call)))
}

/// Fields that the visit's row has, such as constant ones, are not repeated.
fn line_of_visit(line: &Line, visit: &Visit, shown: &HashSet<&Field>) -> Text {
    let offset = line.time.zip(visit.span).map(|(time, span)| micros(time) - span.start);
    let offset = offset.map(|offset| format!("+{}", phrases::duration(offset)));
    let is_news = |field: &&Field| field.name != "session_id" && !shown.contains(field);
    Text::of(Tone::Faint, &offset.unwrap_or_default())
        .then(phrases::line(line))
        .then(phrases::fields(line.fields.iter().filter(is_news)))
}
