//! What lines, spans and hooks show of a request or a call, with a module for each topic.

mod accessors;
mod details;
mod errors;
#[path = "../shared/exported.rs"]
mod exported;
#[path = "../shared/faults.rs"]
mod faults;
#[path = "../shared/grpc.rs"]
mod grpc;
mod hooks;
mod json_layer;
mod keys;
mod length;
mod recorded;
mod recorded_errors;
mod routes;
mod story;
mod support;
mod templates;
mod unsent;

use ::{opentelemetry, opentelemetry_sdk, tracing_opentelemetry};
