//! Whose headers are believed.

use std::{
    cell::Cell,
    fmt,
    net::{IpAddr, SocketAddr},
    sync::Arc,
};

use http::{Extensions, HeaderMap, Uri};
use ipnet::IpNet;

use super::network;
use crate::message::Head;

type Predicate = Arc<dyn Fn(&Caller<'_>) -> bool + Send + Sync>;

#[derive(Clone, Default)]
pub(crate) enum Trust {
    #[default]
    All,
    None,
    Networks(Vec<IpNet>),
    If(Predicate),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Verdict {
    Trusted,
    Untrusted,
    /// Untrusted, because the rule needed an address that the server does not provide.
    PeerUnknown,
}

impl Trust {
    pub(super) fn networks(networks: &[String]) -> Result<Self, String> {
        let parsed = networks.iter().map(|text| network::parse(text));
        parsed.collect::<Result<_, _>>().map(Self::Networks)
    }

    /// Whether the rule would trust a peer for its address alone.
    pub(crate) fn covers(&self, address: IpAddr) -> bool {
        match self {
            Self::All => true,
            Self::Networks(networks) => networks.iter().any(|network| network.contains(&address)),
            Self::None | Self::If(_) => false,
        }
    }

    pub(crate) fn judge(&self, head: &Head<'_>) -> Verdict {
        let caller = Caller::new(head);
        let is_trusted = match self {
            Self::All => true,
            Self::None => false,
            Self::Networks(_) => caller.peer().is_some_and(|peer| self.covers(peer.ip())),
            Self::If(predicate) => predicate(&caller),
        };
        match (caller.missed_peer.get(), is_trusted) {
            (true, _) => Verdict::PeerUnknown,
            (false, true) => Verdict::Trusted,
            (false, false) => Verdict::Untrusted,
        }
    }
}

/// A request as [`trust_if`](crate::OptionsBuilder::trust_if) and
/// [`request_id_from`](crate::OptionsBuilder::request_id_from) see it.
pub struct Caller<'a> {
    head: &'a Head<'a>,
    missed_peer: Cell<bool>,
}

impl<'a> Caller<'a> {
    pub(crate) fn new(head: &'a Head<'a>) -> Self {
        Self { head, missed_peer: Cell::new(false) }
    }
}

impl Caller<'_> {
    /// The address of the other end of the connection, from axum's `ConnectInfo<SocketAddr>` or a
    /// plain [`SocketAddr`] in the request's extensions. IPv4 peers of an IPv6 socket read as IPv4.
    ///
    /// If this returns `None`, the caller is untrusted whatever the predicate answers.
    pub fn peer(&self) -> Option<SocketAddr> {
        let peer = self.head.peer();
        self.missed_peer.set(peer.is_none());
        peer
    }

    /// The request's URI.
    pub fn uri(&self) -> &Uri {
        self.head.uri
    }

    /// The request's headers, as they arrived.
    pub fn headers(&self) -> &HeaderMap {
        self.head.headers
    }

    /// The request's extensions, with whatever outer layers put there.
    pub fn extensions(&self) -> &Extensions {
        self.head.extensions
    }
}

impl fmt::Debug for Caller<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Caller").field("peer", &self.head.peer()).finish_non_exhaustive()
    }
}
