//! One source of tests for each adapter, compiled once for each version that hopline serves.

#![allow(clippy::duplicate_mod, reason = "one source serves each version")]

#[path = "../shared/faults.rs"]
mod faults;
#[path = "../shared/grpc.rs"]
mod grpc;
mod opentelemetry_0_32;
mod opentelemetry_0_33;
mod reqwest_0_12;
mod reqwest_0_13;
mod together;
