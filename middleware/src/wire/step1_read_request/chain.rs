//! Reads the headers that work across a chain: the depth, the deadline, the tree, the guard and
//! the calling visit.

use std::time::Duration;

use tokio::time::Instant;

use super::HeaderReader;
use crate::{
    chain::{
        ChainRules, ChainState,
        call_tree::{self, CallTree},
        deadline::{self, Deadline, DeadlineRule},
        depth, retried, story,
    },
    grammar::{CallId, number, timeout},
    message::{self, Head},
};

/// The request has already `waited` for the service to be ready.
pub(crate) fn read_chain(
    rules: &ChainRules,
    head: &Head<'_>,
    waited: Duration,
    reader: &mut HeaderReader<'_>,
) -> Box<ChainState> {
    let arrived = Instant::now() - waited;
    let mut state = rules.without_request();
    if let Some(depth) = &mut state.depth {
        depth.depth = reader.take(&depth::HEADER, number::read).unwrap_or(0);
    }
    if rules.deadline.is_on() {
        state.deadline = read_deadline(&rules.deadline, head, arrived, reader);
    }
    if let Some(service) = &rules.call_tree
        && reader.take(&call_tree::HEADER, number::read) == Some(1_u32)
    {
        state.tree = Some(CallTree::new(service.clone(), arrived));
    }
    if let Some(retried) = &mut state.retried {
        retried.is_callers_retry = reader.take(&retried::HEADER, number::read) == Some(1_u32);
    }
    if let Some(story) = &mut state.story {
        story.called_by = reader.take(&story::HEADER, CallId::read);
    }
    state
}

fn read_deadline(
    rule: &DeadlineRule,
    head: &Head<'_>,
    arrived: Instant,
    reader: &mut HeaderReader<'_>,
) -> Deadline {
    let (mut deadline, mut envoys) =
        (Deadline::default(), reader.take(&deadline::ENVOY, timeout::read_envoy));
    if message::may_have_body(head.method, head.headers) {
        deadline.envoys_limit = envoys.take();
    }
    let limits = [
        rule.limit_for(head.original_uri().path()),
        reader.take(&deadline::HEADER, timeout::read_millis),
        reader.take(&deadline::GRPC, timeout::read_grpc),
        envoys,
    ];
    deadline.at = limits.into_iter().flatten().min().map(|limit| deadline::after(arrived, limit));
    deadline
}
