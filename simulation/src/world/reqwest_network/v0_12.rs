#[allow(clippy::duplicate_mod, reason = "one source serves each version")]
#[path = "transport.rs"]
mod transport;

use hopline::reqwest_0_12::RequestBuilderExt;
use {reqwest_0_12 as reqwest, reqwest_middleware_0_4 as reqwest_middleware};

pub(crate) use transport::*;

/// This version is built with no TLS.
fn without_roots(builder: reqwest::ClientBuilder) -> reqwest::ClientBuilder {
    builder
}
