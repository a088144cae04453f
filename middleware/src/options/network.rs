//! One entry of the list of trusted networks.

use std::net::IpAddr;

use ipnet::{IpNet, Ipv4Net};

use super::WORDS_STAND_ALONE;
use crate::report::warnings;

/// The bits of `::ffff:10.0.0.0` that come before the IPv4 address.
const MAPPED_PREFIX: u8 = 96;

pub(super) fn parse(text: &str) -> Result<IpNet, String> {
    let Ok(network) = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from)) else {
        let cause = "is not a network such as `10.0.0.0/8`, nor an IP address";
        return Err(format!("{text:?} {cause}; {WORDS_STAND_ALONE}"));
    };
    let network = as_ipv4(network).unwrap_or(network);
    if network.addr() != network.addr().to_canonical() {
        warnings::warn(format_args!(
            "trust: {text:?} matches no IPv4 peer: after `::ffff:`, add 96 to the prefix's length"
        ));
    } else if network.broadcast().is_unspecified() {
        let cause = "no peer has this address; end it in `/0` for every address";
        warnings::matches_nothing("trust", text, cause);
    } else if network.network().is_multicast() && network.broadcast().is_multicast() {
        warnings::matches_nothing("trust", text, "no peer has a multicast address");
    }
    Ok(network)
}

/// Peers with IPv4-mapped addresses are compared as IPv4, so their networks have to be too.
fn as_ipv4(network: IpNet) -> Option<IpNet> {
    let IpNet::V6(network) = network else { return None };
    let length = network.prefix_len().checked_sub(MAPPED_PREFIX)?;
    Ipv4Net::new(network.addr().to_ipv4_mapped()?, length).ok().map(IpNet::V4)
}
