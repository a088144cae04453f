//! The client side: steps 2 and 3 around each attempt at a call, for tower and for reqwest.

mod attempt;
#[cfg(feature = "_middleware")]
mod attempts;
mod causes;
#[cfg(feature = "_middleware")]
mod claim;
pub mod grpc;
mod manual;
mod outgoing;
mod report;
#[cfg(feature = "reqwest")]
pub(crate) mod reqwest;
#[cfg(feature = "reqwest-0-12")]
pub mod reqwest_0_12;
#[cfg(feature = "_middleware")]
mod scoped;
mod tower;

#[cfg(feature = "reqwest")]
pub use self::reqwest::{
    Client, ClientBuilder, NoRetry, PropagationMiddleware, RequestBuilderExt, Retry, client,
};
pub use self::{
    manual::{Failure, PendingCall},
    tower::{CallFuture, ClientLayer, ClientService},
};

/// A request extension that keeps the headers off one call, and leaves its answer unread.
///
/// The request's deadline still caps the call. With reqwest, write
/// `client.get(url).with_extension(hopline::NoPropagation)`; with [`ClientLayer`], insert it into
/// the request's extensions.
///
/// A reqwest `Request` has no extensions, so the builder's `build` drops this one. To send a request
/// that you have built, give it to `execute_with_extensions`, or use a client with
/// `propagate(false)`.
#[derive(Debug, Clone, Copy)]
pub struct NoPropagation;
