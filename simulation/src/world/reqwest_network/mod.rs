//! The network beneath a reqwest client, in both versions.

mod transport;
pub(crate) mod v0_12;

use hopline::{RequestBuilderExt, reqwest, reqwest_middleware};

pub(crate) use transport::*;

/// Loading them would take longer than a whole system.
fn without_roots(builder: reqwest::ClientBuilder) -> reqwest::ClientBuilder {
    builder.tls_certs_only([])
}
