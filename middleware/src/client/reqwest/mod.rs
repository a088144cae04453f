//! The client side for reqwest.
//!
//! The provided client stacks, from the outside in: `prepare` (default headers, and the deadline
//! over all that follows), retries, the user's middleware, `redirect`, and for each step of a
//! redirect what `middleware` does.

mod builder;
mod claim;
mod deadline;
mod inspect;
mod middleware;
mod mock;
mod prepare;
mod redirect;
mod redirect_error;
mod redirect_policy;
pub(crate) mod retry;
mod step;

pub use builder::{Client, ClientBuilder, client};
pub use middleware::PropagationMiddleware;
pub use retry::Retry;

use crate::Context;

/// The context that was given to the call, or else the current one.
fn context_of(extensions: &http::Extensions) -> Option<Context> {
    Context::given_or_current(extensions.get())
}
