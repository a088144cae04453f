//! Follow one request through a chain of services, with no header code in any handler.
//!
//! 1. [`PropagationLayer`] reads `hop`, `request-id` and `session-id` into a task-local [`Context`].
//! 2. The client writes them on each outgoing call,
//! 3. and reads them back from each answer.
//! 4. The layer writes them on the response, with `hop` one higher.
//!
//! ```
//! use axum::{Router, body::Body, http::Request, routing::get};
//! use tower::ServiceExt;
//!
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let app = Router::new()
//!     .route("/", get(async || "hello"))
//!     .layer(hopline::PropagationLayer::new());
//!
//! let request = Request::get("/").header("request-id", "r-1").body(Body::empty())?;
//! let response = app.oneshot(request).await?;
//! assert_eq!(response.headers()["request-id"], "r-1");
//! assert_eq!(response.headers()["hop"], "1");
//! # Ok(()) }
//! ```
//!
//! To learn why a request failed, use [`PropagationLayer::logged`] and `logs::init`, and call
//! [`record_error`] where you have the cause. The command `hopline show` then tells
//! [the request's story](guide::logs#a-requests-story).
//!
//! Make calls with hopline's `Client`, with `send_with_ids` or `PropagationMiddleware` on a reqwest
//! client of your own, with [`ClientLayer`] on hyper, or with [`grpc::ClientLayer`] on tonic. Start
//! tasks with [`spawn`] and [`spawn_blocking`]. [`Options`] go to the layer alone: they travel in the
//! context, so every client follows them.
//!
//! The [`guide`] has the whole manual, from [an empty folder](guide::getting_started) on.
//!
//! # Features
//!
//! | feature | default | adds |
//! |---|---|---|
//! | `axum` | yes | [`Context`] as an extractor; the peer address and route from axum |
//! | `reqwest` | yes | the provided client, its retries, `send_with_ids` and `PropagationMiddleware` |
//! | `rustls` | yes | HTTPS for the provided client |
//! | `json`, `query`, `form`, `multipart`, `stream` | no | reqwest's features of these names |
//! | `logs` | no | `logs::init`, and JSON log lines with the ids at their top level |
//! | `serde` | no | [`Options`] from a configuration file; [`Id`] serializes |
//! | `config` | no | `serde` and named clients |
//! | `opentelemetry-0-33` | no | spans, metrics, W3C trace context, baggage and B3 |
//! | `opentelemetry-0-32` | no | the same for OpenTelemetry 0.32 |
//! | `reqwest-0-12` | no | `send_with_ids` and `PropagationMiddleware` for reqwest 0.12 |
//!
//! Both versions of a crate can be on at once. With `default-features = false`, a service compiles
//! only the versions that it names.

#![cfg_attr(docsrs, feature(doc_cfg))]

#[macro_use]
mod macros;

mod chain;
mod client;
#[cfg(feature = "serde")]
pub mod config;
mod context;
mod error;
mod grammar;
// Its examples need crates that this one lacks, so the integration tests compile it.
#[cfg(all(doc, not(doctest)))]
pub mod guide;
#[cfg(feature = "logs")]
pub mod logs;
mod message;
#[cfg(feature = "opentelemetry-0-32")]
#[path = "opentelemetry/v0_32.rs"]
pub mod opentelemetry_0_32;
#[cfg(feature = "opentelemetry-0-33")]
#[path = "opentelemetry/v0_33.rs"]
pub mod opentelemetry_0_33;
mod options;
mod report;
mod server;
mod waiting;
mod wire;

#[cfg(feature = "reqwest-0-12")]
pub use client::reqwest_0_12;
pub use client::{
    CallFuture, ClientLayer, ClientService, Failure, NoPropagation, PendingCall, grpc,
};
#[cfg(feature = "reqwest")]
pub use client::{
    Client, ClientBuilder, NoRetry, PropagationMiddleware, RequestBuilderExt, Retry, client,
};
pub use context::{Bound, Context, record, record_error, spawn, spawn_blocking};
pub use error::{BuildError, DeadlineExceeded, InvalidValue};
pub use grammar::id::Id;
pub use message::{Refusal, RefusalFormat};
pub use options::{Caller, Field, Options, OptionsBuilder, ReadBack};
pub use report::{AnyError, CallEnd, RequestEnd, Value};
#[cfg(feature = "axum")]
pub use server::MissingContext;
pub use server::{Propagation, PropagationLayer, ResponseBody, ResponseFuture};
#[cfg(feature = "reqwest")]
pub use {reqwest, reqwest_middleware};
