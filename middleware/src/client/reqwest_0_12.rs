//! `send_with_ids` for reqwest 0.12, and the middleware for reqwest-middleware 0.4. The provided
//! client is on 0.13.
//!
//! Needs the feature `reqwest-0-12`.

#[allow(clippy::duplicate_mod, reason = "one source serves each version")]
#[path = "middleware/mod.rs"]
mod middleware;

use ::reqwest_0_12 as reqwest;
use reqwest_middleware_0_4 as reqwest_middleware;

pub use middleware::{PropagationMiddleware, RequestBuilderExt};
