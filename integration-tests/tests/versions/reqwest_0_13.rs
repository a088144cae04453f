//! The middleware's tests on reqwest 0.13.

#[path = "middleware.rs"]
mod tests;

use ::{reqwest, reqwest_middleware, reqwest_retry};
use hopline::PropagationMiddleware;

fn builder() -> reqwest::ClientBuilder {
    hopline_integration_tests::Http::One.configure(reqwest::Client::builder())
}
