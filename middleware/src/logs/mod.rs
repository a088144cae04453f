//! Logs that are fit for production, with the request's ids on every line.
//!
//! Needs the feature `logs`.
//!
//! ```
//! let _logs = hopline::logs::init("orders")?;
//!
//! hopline::Context::new().in_scope(|| tracing::info!(items = 3, "order placed"));
//! # Ok::<(), hopline::logs::InitError>(())
//! ```
//!
//! A terminal gets text. Anywhere else, each line is one flat JSON object:
//!
//! ```json
//! {"timestamp":"2026-12-20T09:30:00.123456Z","level":"INFO","request_id":"0193e1a2-7c4b-7d3e-9f10-5a6b7c8d9e0f","hop":0,"message":"order placed","items":3,"target":"orders","service":"orders"}
//! ```
//!
//! [`setup`] takes other defaults and further layers. A subscriber of your own can take the parts
//! one by one: the [`json`] layer, the [`writer`] and [`log_panics`].

mod clock;
mod cut;
mod ecs;
mod ecs_objects;
mod filter;
mod format;
mod ids;
mod init_error;
mod json_layer;
mod json_line;
mod layout;
mod log_crate;
mod naming;
mod object;
mod output;
mod own_lines;
mod panic_hook;
mod record_fields;
mod record_keys;
mod setup;
mod span_fields;
mod text;
mod values;
mod variables;
mod writer;

pub use init_error::InitError;
pub use json_layer::{JsonLayer, json};
pub use layout::Layout;
pub use panic_hook::log_panics;
pub use setup::{Setup, init, setup};
pub use writer::{Guard, Writer, writer};
