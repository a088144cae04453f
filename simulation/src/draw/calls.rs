//! One call of a handler's.

use proptest::prelude::*;

use super::{
    chance::{Focus, Millis, some_of},
    faults::{self, Fault},
};

#[derive(Debug, Clone)]
pub(crate) struct Call {
    /// A service, or else the third party.
    pub(crate) to: Option<usize>,
    pub(crate) fault: Option<Fault>,
    pub(crate) manner: Vec<Manner>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Manner {
    Post,
    Grpc,
    InProcess,
    ForwardsHeaders,
    /// By `remove_headers`, after forwarding.
    CleansHeaders,
    OwnToken,
    /// It tells the callee of more time than most deadlines leave.
    OwnTimeout,
    OptsOut,
    NoRetry,
    ReusesExtensions,
    /// It is given the context that the layer put in the request's extensions.
    GivenContext,
    /// The fault strikes the first attempt alone.
    Recovers,
    HangsUpAfter(Millis),
}

const MANNERS: &[(Manner, u8)] = &[
    (Manner::Post, 35),
    (Manner::Grpc, 20),
    (Manner::InProcess, 20),
    (Manner::ForwardsHeaders, 25),
    (Manner::CleansHeaders, 25),
    (Manner::OwnToken, 25),
    (Manner::OwnTimeout, 15),
    (Manner::OptsOut, 8),
    (Manner::NoRetry, 15),
    (Manner::ReusesExtensions, 25),
    (Manner::GivenContext, 40),
    (Manner::Recovers, 50),
    (Manner::HangsUpAfter(100), 10),
];

pub(super) fn call(focus: Focus) -> impl Strategy<Value = Call> {
    let (to_service, manners): (_, &[_]) = match focus {
        Focus::Nothing => (0.75, &[]),
        Focus::Queues => (0.6, &[(Manner::HangsUpAfter(100), 30)]),
        Focus::Retries => (0.7, &[(Manner::Grpc, 5), (Manner::Post, 25), (Manner::Recovers, 35)]),
        Focus::Caches | Focus::Replays => (0.8, &[(Manner::Grpc, 5), (Manner::Post, 10)]),
        Focus::Strangers => (0.5, &[(Manner::ForwardsHeaders, 55), (Manner::OptsOut, 20)]),
    };
    (
        prop::option::weighted(to_service, 0..5_usize),
        faults::fault(focus),
        some_of(MANNERS, manners),
    )
        .prop_map(|(to, fault, manner)| Call { to, fault, manner })
}
