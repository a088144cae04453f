//! The tree that `visit_id`, `call_id` and `called_by` make of the lines is the tree that ran.

use std::collections::{BTreeMap, BTreeSet};

use super::told::{JsonLine, Told};
use crate::{
    draw::{clients::Client, faults::Fault, options::Setting},
    guarantees::findings::Findings,
    run::Run,
    world::{headers::hop_call, journal::Call},
};

/// What the lines say of one piece of work.
#[derive(Debug, Clone, Copy, PartialEq)]
struct Node<'a> {
    visit_id: Option<&'a str>,
    called_by: Option<&'a str>,
}

/// One attempt or message, as it really went.
#[derive(Debug)]
struct Edge<'a> {
    /// `None` for a request from outside.
    from: Option<usize>,
    /// The work that it led to, if that may believe it.
    to: Option<usize>,
    call_id_of_line: Option<&'a str>,
    hop_call: Option<&'a str>,
    gets_ids: bool,
}

pub(super) fn check(run: &Run, told: &Told<'_>, findings: &mut Findings) {
    if told.json_lines.is_empty() {
        return;
    }
    let has_story = |work: usize| run.system.has(run.journal.works[work], Setting::LogStory);
    let (nodes, edges) = (nodes(run, told, findings), edges(run, told));

    let mut visit_ids = BTreeSet::new();
    for (&work, node) in &nodes {
        let is_own = node.visit_id.is_some_and(|id| id.len() == 16 && visit_ids.insert(id));
        let is_true = if has_story(work) { is_own } else { node.visit_id.is_none() };
        findings.require(is_true, "each visit and each job has an id of its own", (work, &nodes));

        let cause = edges.iter().find(|edge| edge.to == Some(work));
        let called_by = cause.and_then(|edge| edge.hop_call).filter(|_| has_story(work));
        let rule = "a visit's lines name the call that led to it";
        findings.require(node.called_by == called_by, rule, (node, cause));
    }

    let mut call_ids = BTreeSet::new();
    for edge in &edges {
        let Some(from) = edge.from.filter(|from| has_story(*from)) else { continue };
        let is_sent = edge.hop_call.is_some()
            && edge.call_id_of_line.is_none_or(|id| Some(id) == edge.hop_call);
        findings.require(is_sent || !edge.gets_ids, "a call sends the id that its line has", edge);

        let Some(id) = edge.call_id_of_line.or(edge.hop_call.filter(|_| edge.gets_ids)) else {
            continue;
        };
        let (visit_id, number) = id.split_once('.').unwrap_or_default();
        // A call that is not followed takes a number even if it does not leave.
        let unsent = run.journal.calls.iter().filter(|call| call.work == Some(from));
        let is_followed =
            run.system.services[run.journal.works[from]].client != Client::WriteHeaders;
        let most = edges.iter().filter(|it| it.from == edge.from).count()
            + if is_followed { 0 } else { unsent.count() };
        let is_own = call_ids.insert(id)
            && nodes.get(&from).is_none_or(|node| node.visit_id == Some(visit_id))
            && number.parse().is_ok_and(|number| (1..=most).contains(&number));
        findings.require(is_own, "a visit numbers its own calls from 1", (edge, nodes.get(&from)));
    }
}

fn text<'a>(line: &'a JsonLine, key: &str) -> Option<&'a str> {
    line.get(key)?.as_str()
}

/// Each piece of work that has lines: its own, its access line, or those of its calls.
fn nodes<'a>(run: &Run, told: &Told<'a>, findings: &mut Findings) -> BTreeMap<usize, Node<'a>> {
    let journal = &run.journal;
    let works =
        journal.visits.iter().map(|it| it.work).chain(journal.calls.iter().map(|it| it.work));
    let hoplines = works.zip(told.requests.iter().chain(&told.calls));
    let hoplines = hoplines.flat_map(|(work, it)| it.json_lines.iter().map(move |it| (work, *it)));
    let work_of = |line: &JsonLine| usize::try_from(line.get("work")?.as_u64()?).ok();
    let applications = told.json_lines.iter().map(|line| (work_of(line), line));

    let mut nodes = BTreeMap::new();
    for (work, line) in hoplines.chain(applications) {
        let Some(work) = work else { continue };
        let node = Node { visit_id: text(line, "visit_id"), called_by: text(line, "called_by") };
        let first = *nodes.entry(work).or_insert(node);
        findings.require(node == first, "all lines of a visit have its ids", (first, line));
    }
    nodes
}

fn edges<'a>(run: &'a Run, told: &Told<'a>) -> Vec<Edge<'a>> {
    let journal = &run.journal;
    let mut edges = Vec::new();
    for (number, (call, reports)) in journal.calls.iter().zip(&told.calls).enumerate() {
        let attempts = journal.attempts_of(number);
        // The last line may be that of an attempt that never left.
        for index in 0..attempts.len().max(reports.json_lines.len()) {
            let (attempt, line) = (attempts.get(index), reports.json_lines.get(index));
            let visit = attempt.and_then(|attempt| attempt.visit).map(|it| &journal.visits[it]);
            let headers = attempt.map(|it| &it.exchange.request);
            edges.push(Edge {
                from: call.work,
                to: visit.filter(|visit| visit.is_trusted).and_then(|visit| visit.work),
                call_id_of_line: line.and_then(|line| text(line, "call_id")),
                hop_call: headers.and_then(hop_call),
                gets_ids: attempt.is_some_and(|it| call.gets_ids(&run.system, &it.host))
                    && !is_unseen(run, call),
            });
        }
    }
    edges.extend(journal.messages.iter().map(|message| Edge {
        from: Some(message.producer),
        to: Some(message.consumer),
        call_id_of_line: None,
        hop_call: message.hop_call.as_deref(),
        gets_ids: true,
    }));
    edges
}

/// The network does not see the headers of a call whose socket nobody listens on.
fn is_unseen(run: &Run, call: &Call) -> bool {
    let is_plain = call.from.is_some_and(|service| run.system.services[service].client.is_plain());
    is_plain && call.fault == Some(Fault::Refused)
}
