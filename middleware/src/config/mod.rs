//! Options and named clients from a configuration file.
//!
//! Needs the feature `serde`.
//!
//! The types implement `serde::Deserialize`, are tied to no format, and nest inside an
//! application's own configuration. An unknown key is an error.
//!
//! ```
//! use hopline::config::PropagationConfig;
//!
//! #[derive(serde::Deserialize)]
//! struct Settings {
//!     propagation: PropagationConfig,
//! }
//!
//! let file = r#"{ "propagation": { "headers": { "request-id": "x-request-id" }, "deadline": "2s" } }"#;
//! let settings: Settings = serde_json::from_str(file)?;
//! let options = settings.propagation.builder().build()?;
//! assert_eq!(options.request_headers(), ["hop", "x-request-id", "session-id", "hop-timeout-ms"]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#[cfg(feature = "config")]
mod base_url;
#[cfg(feature = "config")]
mod client;
mod duration;
mod list;
mod propagation;
#[cfg(feature = "config")]
mod registry;
#[cfg(feature = "config")]
mod retry;
#[cfg(feature = "config")]
mod secret_headers;
mod word;

pub use propagation::PropagationConfig;
#[cfg(feature = "config")]
pub use {
    base_url::InvalidPath,
    client::ClientsConfig,
    registry::{Clients, ClientsBuilder, NamedClient, UnknownClient},
};
