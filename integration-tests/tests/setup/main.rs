//! `logs::init` as it runs: in a process of its own, on pipes, files and terminals.

#![cfg(target_os = "linux")]

mod formats;
mod no_subscriber;
mod panics;
mod process;
mod readers;
mod subscribers;
mod variables;
