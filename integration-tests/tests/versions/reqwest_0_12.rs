//! The middleware's tests on reqwest 0.12.

#[path = "middleware.rs"]
mod tests;

use ::reqwest_0_12 as reqwest;
use hopline::reqwest_0_12::PropagationMiddleware;
use reqwest_middleware_0_4 as reqwest_middleware;
use reqwest_retry_0_8 as reqwest_retry;

fn builder() -> reqwest::ClientBuilder {
    reqwest::Client::builder().no_proxy()
}
