//! `hopline show`, as a user runs it.

mod bytes;
mod errors;
mod failures;
mod layouts;
mod page;
mod pieces;
mod properties;
mod scale;
mod stock;
mod support;
mod tree;
mod wrappers;
