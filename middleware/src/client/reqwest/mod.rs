//! The client side for reqwest.
//!
//! The provided client stacks, from the outside in: `prepare` (default headers, and the deadline
//! over the user's middleware), retries, the user's middleware, `redirect`, and for each step of a
//! redirect what `middleware::step` does.

mod builder;
mod inspect;
#[path = "../middleware/mod.rs"]
mod middleware;
mod mock;
mod prepare;
mod redirect;
mod redirect_error;
mod redirect_policy;
pub(crate) mod retry;

pub use builder::{Client, ClientBuilder, client};
pub use middleware::{PropagationMiddleware, RequestBuilderExt};
pub use retry::{NoRetry, Retry};

use middleware::{deadline, step};
// The version that `middleware` is compiled for here.
use ::reqwest;
use ::reqwest_middleware;
