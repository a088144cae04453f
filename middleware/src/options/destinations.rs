//! Which services are sent the headers.

use std::net::IpAddr;

use super::WORDS_STAND_ALONE;
use crate::{message::Target, report::warnings};

/// `None` lets every destination through.
#[derive(Clone, Default)]
pub(crate) struct Destinations(Option<Vec<HostPattern>>);

impl Destinations {
    pub(super) fn only(patterns: &[String]) -> Result<Self, String> {
        let mut list = Vec::new();
        for text in patterns {
            // What stands before an `@` may be a password.
            let shown = text.rsplit('@').next().unwrap_or_default();
            let pattern = match HostPattern::parse(text) {
                Ok(pattern) => pattern,
                Err(cause) if text == "*" => {
                    return Err(format!("{shown:?} {cause}; {WORDS_STAND_ALONE}"));
                }
                Err(cause) => return Err(format!("{shown:?} {cause}")),
            };
            if matches!(without_root(&text.to_ascii_lowercase()), "all" | "none") {
                warnings::warn(format_args!(
                    "destinations: {shown:?} matches only a host of that name; {WORDS_STAND_ALONE}"
                ));
            }
            if let Some(cause) = pattern.flaw() {
                warnings::matches_nothing("destinations", shown, cause);
            }
            list.push(pattern);
        }
        Ok(Self(Some(list)))
    }

    pub(crate) fn is_limited(&self) -> bool {
        self.0.is_some()
    }

    pub(crate) fn allow(&self, target: Option<&Target<'_>>) -> bool {
        self.0.as_ref().is_none_or(|patterns| {
            target.is_some_and(|target| patterns.iter().any(|pattern| pattern.matches(target)))
        })
    }
}

#[derive(Clone)]
struct HostPattern {
    scheme: Option<&'static str>,
    host: Host,
    port: Option<u16>,
}

#[derive(Clone)]
enum Host {
    Address(IpAddr),
    Name(String),
    /// With its leading dot, so that it matches whole labels only.
    Suffix(String),
}

impl HostPattern {
    fn parse(text: &str) -> Result<Self, &'static str> {
        let text = text.to_ascii_lowercase();
        let (scheme, default_port, authority) = match text.split_once("://") {
            None => (None, None, text.as_str()),
            Some(("http", rest)) => (Some("http"), Some(80), rest),
            Some(("https", rest)) => (Some("https"), Some(443), rest),
            Some(_) => return Err("has a scheme other than http and https"),
        };
        let authority = authority.strip_suffix('/').unwrap_or(authority);
        if authority.contains(['/', '?', '#', '@']) {
            return Err("has a path, a query or a user name; give a host, an origin or `*.suffix`");
        }
        let (host, port) = match authority.rsplit_once(':') {
            Some((host, port)) if address(authority).is_none() => {
                (host, Some(port.parse().map_err(|_| "has a port that is not 0 to 65535")?))
            }
            _ => (authority, default_port),
        };
        Ok(Self { scheme, host: Host::parse(host)?, port })
    }

    /// Why no call matches this pattern.
    fn flaw(&self) -> Option<&'static str> {
        if self.port == Some(0) {
            return Some("no service listens on port 0");
        }
        let (Host::Name(name) | Host::Suffix(name)) = &self.host else { return None };
        let last_label = name.rsplit('.').next()?;
        if last_label.bytes().all(|byte| byte.is_ascii_digit()) {
            return Some("it ends in a number as an IP address does, but is no whole one");
        }
        None
    }

    fn matches(&self, target: &Target<'_>) -> bool {
        self.scheme.is_none_or(|scheme| scheme.eq_ignore_ascii_case(target.scheme))
            && self.port.is_none_or(|port| port == target.port)
            && self.host.matches(target.host)
    }
}

impl Host {
    fn parse(host: &str) -> Result<Self, &'static str> {
        if let Some(address) = address(host) {
            return Ok(Self::Address(address));
        }
        let host = without_root(host);
        let name = host.strip_prefix("*.").unwrap_or(host);
        let is_label = |label: &str| {
            !label.is_empty()
                && label.bytes().all(|b| b.is_ascii_alphanumeric() || b"-_".contains(&b))
        };
        if !name.split('.').all(is_label) {
            return Err("is not a host, an origin or `*.suffix` in ASCII (use punycode)");
        }
        Ok(if name == host {
            Self::Name(name.to_owned())
        } else {
            Self::Suffix(format!(".{name}"))
        })
    }

    fn matches(&self, host: &str) -> bool {
        let name = without_root(host);
        match self {
            Self::Address(listed) => address(host) == Some(*listed),
            Self::Name(listed) => name.eq_ignore_ascii_case(listed),
            Self::Suffix(suffix) => {
                name.len() > suffix.len()
                    && name.as_bytes()[name.len() - suffix.len()..]
                        .eq_ignore_ascii_case(suffix.as_bytes())
                    && address(host).is_none()
            }
        }
    }
}

fn address(host: &str) -> Option<IpAddr> {
    host.strip_prefix('[').and_then(|host| host.strip_suffix(']')).unwrap_or(host).parse().ok()
}

fn without_root(host: &str) -> &str {
    host.strip_suffix('.').unwrap_or(host)
}
