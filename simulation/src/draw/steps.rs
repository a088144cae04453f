//! What a handler does before it responds.

use proptest::{prelude::*, sample::select};

use super::{
    calls::{self, Call},
    chance::{Focus, Millis, list_of, millis, nearly, one_of},
};

#[derive(Debug, Clone)]
pub(crate) enum Step {
    Log,
    Sleep(Millis),
    SetSession,
    SetFields,
    SetBaggage,
    Record(Entry),
    /// As a map's key, say.
    KeepIds,
    Call(Call),
    InParallel(Vec<Call>),
    InALoop(Call),
    Inside(Wrapper, Vec<Step>),
    Spawn(Task, Vec<Step>),
}

/// What is put on the request's line.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Entry {
    /// One of each type.
    Values,
    /// It has a cause, and a URL in that.
    Error,
    /// Under names that hopline or a layout has a use for.
    TakenNames,
    /// More values and a longer text than a line holds.
    TooMuch,
}

const ENTRIES: &[Entry] = &[Entry::Values, Entry::Error, Entry::TakenNames, Entry::TooMuch];

/// What a middleware or a handler can put around a future.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Wrapper {
    Span,
    Baggage,
    Deadline(Millis),
    NoDeadline,
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Task {
    Awaited,
    Detached,
    /// A context of its own, in a task that has kept the request's span.
    Job,
    /// The request's context, which this service restores from a message's headers.
    Message(usize),
    /// The same by way of a map.
    Map(usize),
}

pub(super) fn steps(focus: Focus) -> impl Strategy<Value = Vec<Step>> {
    let simple = [Step::Log, Step::SetSession, Step::SetFields, Step::SetBaggage, Step::KeepIds];
    let call = calls::call(focus).boxed();
    let step = prop_oneof![
        5 => select(simple.to_vec()),
        3 => one_of(ENTRIES, &[Entry::Values, Entry::Error]).prop_map(Step::Record),
        if focus == Focus::Queues { 14 } else { 2 } => millis().prop_map(Step::Sleep),
        6 => call.clone().prop_map(Step::Call),
        1 => list_of(call.clone(), 3).prop_map(Step::InParallel),
        if focus == Focus::Retries { 3 } else { 1 } => call.prop_map(Step::InALoop),
    ];
    let wrapper = prop_oneof![
        select(&[Wrapper::Span, Wrapper::Baggage, Wrapper::NoDeadline][..]),
        millis().prop_map(Wrapper::Deadline),
    ];
    let (wrapper, step) = (wrapper.boxed(), step.boxed());
    let task = prop_oneof![
        3 => select(&[Task::Awaited, Task::Detached, Task::Job][..]),
        1 => (0..5_usize).prop_map(Task::Message),
        1 => (0..5_usize).prop_map(Task::Map),
    ]
    .boxed();
    let nest = |inner: BoxedStrategy<Step>| {
        let steps = || prop::collection::vec(inner.clone(), 1..=2);
        prop_oneof![
            5 => step.clone(),
            1 => (wrapper.clone(), steps()).prop_map(|(around, steps)| Step::Inside(around, steps)),
            2 => (task.clone(), steps()).prop_map(|(task, steps)| Step::Spawn(task, steps)),
        ]
        .boxed()
    };
    nearly(4, nest(nest(step.clone())))
}

pub(super) fn calls_in(steps: &mut [Step]) -> Vec<&mut Call> {
    let calls = steps.iter_mut().flat_map(|step| match step {
        Step::Call(call) | Step::InALoop(call) => vec![call],
        Step::InParallel(calls) => calls.iter_mut().collect(),
        Step::Inside(_, steps) | Step::Spawn(_, steps) => calls_in(steps),
        _ => Vec::new(),
    });
    calls.collect()
}
