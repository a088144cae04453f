//! The tests of `send_with_ids` and of the middleware on reqwest 0.12.

#[path = "send_with_ids.rs"]
mod send_with_ids;
#[path = "middleware.rs"]
mod tests;

use ::reqwest_0_12 as reqwest;
use hopline::reqwest_0_12::{PropagationMiddleware, RequestBuilderExt};
use reqwest_middleware_0_4 as reqwest_middleware;
use reqwest_retry_0_8 as reqwest_retry;

fn builder() -> reqwest::ClientBuilder {
    reqwest::Client::builder().no_proxy()
}
