//! The parts of the command `hopline`.
//!
//! **This is not a promised API.** It is here for the command, the demo and the fuzz target, and
//! any release may change it. Programs should run `hopline show --json`.
//!
//! [`Search`] finds a request's lines, [`Story`] links them, and [`mod@print`] shows the result.

mod line;
pub mod print;
mod read;
mod story;

pub use read::{Found, ReadError, Search, Skipped};
pub use story::Story;
