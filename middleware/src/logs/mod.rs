//! JSON logs: one flat object on each line, with the request's ids at its top level.
//!
//! Needs the feature `logs`.
//!
//! ```
//! use tracing_subscriber::{EnvFilter, prelude::*};
//!
//! tracing_subscriber::registry().with(EnvFilter::new("info")).with(hopline::logs::json()).init();
//!
//! hopline::Context::new().in_scope(|| tracing::info!(items = 3, "order placed"));
//! ```
//!
//! ```json
//! {"timestamp":"2026-12-20T09:30:00.123456Z","level":"INFO","message":"order placed","items":3,"target":"orders","request_id":"0193e1a2-7c4b-7d3e-9f10-5a6b7c8d9e0f","hop":0}
//! ```

mod clock;
mod ecs;
mod json_layer;
mod json_line;
mod layout;
mod object;
mod output;
mod summary;
mod values;

pub use json_layer::{JsonLayer, json};
pub use layout::Layout;
