//! The client that a service calls with.

use proptest::prelude::*;

use super::chance::{Focus, one_of};

pub(crate) const MAX_ATTEMPTS: usize = 3;
pub(crate) const CALLS_PER_RETRY: usize = 2;
pub(crate) const NAME: &str = "neighbours";
/// A default header of the named clients.
pub(crate) const API_KEY: &str = "key-of-the-client";

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Client {
    Provided,
    ProvidedWithRetries,
    ProvidedWithBudget,
    ProvidedWithOverride,
    ProvidedRetryingUnsent,
    ProvidedWithMiddlewareToo,
    /// From a configuration file, with retries.
    Named,
    NamedNotPropagating,
    Middleware,
    MiddlewareTwice,
    MiddlewareBeneathRetries,
    /// On reqwest 0.12, beneath retries.
    OlderMiddlewareTwice,
    SendWithIds,
    OlderSendWithIds,
    Tower,
    TowerTwice,
    TowerAboveLimit,
    TowerAboveBuffer,
    Grpc,
    GrpcAboveLimit,
    BeginCall,
    WriteHeaders,
}

pub(super) const CLIENTS: &[Client] = &[
    Client::Provided,
    Client::ProvidedWithRetries,
    Client::ProvidedWithBudget,
    Client::ProvidedWithOverride,
    Client::ProvidedRetryingUnsent,
    Client::ProvidedWithMiddlewareToo,
    Client::Named,
    Client::NamedNotPropagating,
    Client::Middleware,
    Client::MiddlewareTwice,
    Client::MiddlewareBeneathRetries,
    Client::OlderMiddlewareTwice,
    Client::SendWithIds,
    Client::OlderSendWithIds,
    Client::Tower,
    Client::TowerTwice,
    Client::TowerAboveLimit,
    Client::TowerAboveBuffer,
    Client::Grpc,
    Client::GrpcAboveLimit,
    Client::BeginCall,
    Client::WriteHeaders,
];

pub(super) fn client(focus: Focus) -> impl Strategy<Value = Client> {
    use Client::*;

    let in_focus: &[_] = match focus {
        Focus::Queues => &[TowerAboveLimit, TowerAboveBuffer, GrpcAboveLimit],
        Focus::Retries => &[
            ProvidedWithRetries,
            ProvidedWithBudget,
            ProvidedWithBudget,
            ProvidedWithBudget,
            ProvidedWithOverride,
            ProvidedRetryingUnsent,
            Named,
        ],
        Focus::Strangers => &[
            Provided,
            Provided,
            Named,
            Named,
            Middleware,
            SendWithIds,
            Tower,
            BeginCall,
            WriteHeaders,
        ],
        _ => &[],
    };
    one_of(CLIENTS, in_focus)
}

impl Client {
    /// What a twin without this client calls with.
    pub(super) fn stand_in(self) -> Self {
        match self {
            Self::ProvidedWithBudget
            | Self::ProvidedWithOverride
            | Self::ProvidedRetryingUnsent => Self::ProvidedWithRetries,
            Self::TowerAboveLimit | Self::TowerAboveBuffer | Self::Grpc | Self::Provided => {
                Self::Tower
            }
            Self::GrpcAboveLimit => Self::Grpc,
            Self::NamedNotPropagating => Self::Named,
            _ => Self::Provided,
        }
    }

    pub(crate) fn is_grpc(self) -> bool {
        matches!(self, Self::Grpc | Self::GrpcAboveLimit)
    }

    pub(crate) fn has_queue(self) -> bool {
        matches!(self, Self::TowerAboveLimit | Self::TowerAboveBuffer | Self::GrpcAboveLimit)
    }

    pub(crate) fn is_reqwest(self) -> bool {
        let is_plain_tower = matches!(self, Self::Tower | Self::TowerTwice);
        !is_plain_tower && !self.is_by_hand() && !self.has_queue() && !self.is_grpc()
    }

    pub(crate) fn is_by_hand(self) -> bool {
        matches!(self, Self::BeginCall | Self::WriteHeaders)
    }

    /// A `reqwest::Client`, which takes no middleware and no extensions.
    pub(crate) fn is_plain(self) -> bool {
        matches!(self, Self::SendWithIds | Self::OlderSendWithIds)
    }

    pub(crate) fn is_provided(self) -> bool {
        use Client::*;

        let is_own = matches!(
            self,
            Middleware | MiddlewareTwice | MiddlewareBeneathRetries | OlderMiddlewareTwice
        );
        self.is_reqwest() && !is_own && !self.is_plain()
    }

    pub(crate) fn is_named(self) -> bool {
        matches!(self, Self::Named | Self::NamedNotPropagating)
    }

    /// Whether a call gets no ids, if it does or does not have `NoPropagation`.
    pub(crate) fn opts_out(self, has_extension: bool) -> bool {
        self == Self::NamedNotPropagating || has_extension && !self.is_by_hand() && !self.is_plain()
    }
}
