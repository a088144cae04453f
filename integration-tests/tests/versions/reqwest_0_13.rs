//! The tests of `send_with_ids` and of the middleware on reqwest 0.13.

#[path = "send_with_ids.rs"]
mod send_with_ids;
#[path = "middleware.rs"]
mod tests;

use ::{reqwest, reqwest_middleware, reqwest_retry};
use hopline::{PropagationMiddleware, RequestBuilderExt};

fn builder() -> reqwest::ClientBuilder {
    hopline_integration_tests::Http::One.configure(reqwest::Client::builder())
}
