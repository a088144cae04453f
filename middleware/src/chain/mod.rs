//! The opt-in headers, which work across a chain. Each has a file with its name, its state and its
//! writing, and this one lists them for the four steps.

pub(crate) mod call_tree;
pub(crate) mod deadline;
pub(crate) mod depth;
pub(crate) mod retried;
pub(crate) mod story;

use std::sync::Arc;

use http::{HeaderMap, HeaderName};

use crate::{
    message::{Call, Refusal},
    report::Reply,
};
use call_tree::SERVER_TIMING;
pub(crate) use call_tree::{CallTree, Tree};
use deadline::Deadline;
use depth::Depth;
pub(crate) use retried::Retried;
pub(crate) use story::Story;

/// Which of them a service has turned on.
#[derive(Clone, Default)]
pub(crate) struct ChainRules {
    pub(crate) max_depth: Option<u32>,
    pub(crate) deadline: deadline::DeadlineRule,
    /// This service's name, if the call tree is on.
    pub(crate) call_tree: Option<Arc<str>>,
    pub(crate) retry_guard: bool,
    pub(crate) story: bool,
}

/// What they say of one visit.
#[derive(Default)]
pub(crate) struct ChainState {
    pub(crate) depth: Option<Depth>,
    pub(crate) deadline: Deadline,
    pub(crate) tree: Option<CallTree>,
    pub(crate) retried: Option<Retried>,
    pub(crate) story: Option<Story>,
}

impl ChainRules {
    pub(crate) fn request_headers(&self) -> impl Iterator<Item = HeaderName> {
        let names = [
            self.max_depth.map(|_| depth::HEADER),
            self.deadline.is_on().then_some(deadline::HEADER),
            self.call_tree.as_ref().map(|_| call_tree::HEADER),
            self.retry_guard.then_some(retried::HEADER),
            self.story.then_some(story::HEADER),
        ];
        names.into_iter().flatten()
    }

    pub(crate) fn response_headers(&self) -> impl Iterator<Item = HeaderName> {
        let tree = self.call_tree.as_ref().map(|_| SERVER_TIMING);
        tree.into_iter().chain(self.retry_guard.then_some(retried::HEADER))
    }

    /// What an untrusted caller may not send. That includes the limits where they are off, since a
    /// handler that forwards its request would pass them on.
    pub(crate) fn guarded_headers(&self) -> impl Iterator<Item = HeaderName> {
        let foreign = self.deadline.is_on().then_some(deadline::FOREIGN);
        [depth::HEADER, deadline::HEADER, call_tree::HEADER, retried::HEADER]
            .into_iter()
            .chain(foreign.into_iter().flatten())
            .chain(self.story.then_some(story::HEADER))
    }

    /// The names that nothing else may take.
    pub(crate) fn reserved_headers(&self) -> impl Iterator<Item = HeaderName> {
        // With the guard off, a field may have its name.
        let is_free = |name: &HeaderName| !self.retry_guard && name == retried::HEADER;
        self.guarded_headers().filter(move |name| !is_free(name)).chain([SERVER_TIMING])
    }

    pub(crate) fn any_is_on(&self) -> bool {
        self.max_depth.is_some()
            || self.deadline.is_on()
            || self.call_tree.is_some()
            || self.retry_guard
            || self.story
    }

    /// The state of a job or a message, and of a request before its headers are read.
    pub(crate) fn without_request(&self) -> Box<ChainState> {
        Box::new(ChainState {
            depth: self.max_depth.map(|max| Depth { depth: 0, max }),
            retried: self.retry_guard.then(Retried::default),
            story: self.story.then(Story::new),
            ..ChainState::default()
        })
    }
}

impl ChainState {
    pub(crate) fn refusal(&self) -> Option<Refusal> {
        match self.depth.as_ref().and_then(Depth::refusal) {
            None if self.deadline.has_passed() => Some(Refusal::NoTimeLeft),
            refusal => refusal,
        }
    }

    /// The deadline is written apart, since each handle of a context can have its own. So is the
    /// call's id, which its line has too.
    pub(crate) fn write_call(&self, call: &Call<'_>, headers: &mut HeaderMap) {
        if let Some(depth) = &self.depth {
            depth.write_call(headers);
        }
        if let Some(retried) = &self.retried {
            retried.write_call(call, headers);
        }
        if self.tree.is_some() {
            CallTree::write_call(headers);
        }
    }

    pub(crate) fn write_response(&self, reply: Reply, headers: &mut HeaderMap) {
        if let Some(tree) = &self.tree {
            tree.write_response(reply, headers);
        }
        if let Some(retried) = &self.retried {
            retried.write_response(reply, headers);
        }
    }
}
