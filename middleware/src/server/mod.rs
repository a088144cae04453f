//! The server side: a tower layer that runs steps 1 and 4 around a service.

mod admit;
#[cfg(feature = "axum")]
mod axum;
mod body;
mod future;
mod layer;
mod mount;
mod refusal;

#[cfg(feature = "axum")]
use self::axum::FRAMEWORK;
#[cfg(feature = "axum")]
pub use self::axum::MissingContext;
pub use body::ResponseBody;
pub use future::ResponseFuture;
pub use layer::{Propagation, PropagationLayer};

#[cfg(not(feature = "axum"))]
static FRAMEWORK: crate::wire::Framework =
    crate::wire::Framework { peer: |_| None, route: |_| None, original_uri: |_| None };
