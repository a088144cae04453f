//! The client side: steps 2 and 3 around each attempt at a call, for tower and for reqwest.

mod attempt;
#[cfg(feature = "reqwest")]
pub(crate) mod reqwest;
mod tower;

#[cfg(feature = "reqwest")]
pub use self::reqwest::{ClientBuilder, PropagationMiddleware, client};
pub use self::tower::{CallFuture, ClientLayer, ClientService};

/// A request extension that keeps the headers off one call, and leaves its answer unread.
///
/// The request's deadline still caps the call. With reqwest, write
/// `client.get(url).with_extension(hopline::NoPropagation)`; with [`ClientLayer`], insert it into
/// the request's extensions.
#[derive(Debug, Clone, Copy)]
pub struct NoPropagation;
