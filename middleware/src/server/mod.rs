//! The server side: a tower layer that runs steps 1 and 4 around a service.

mod admit;
#[cfg(feature = "axum")]
mod axum;
mod body;
mod future;
mod layer;
mod report;
mod visit;

#[cfg(feature = "axum")]
pub use self::axum::MissingContext;
pub use body::ResponseBody;
pub use future::ResponseFuture;
pub use layer::{Propagation, PropagationLayer};
