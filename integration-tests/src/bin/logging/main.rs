//! A process for the tests of the logging set-up, which is global and so needs one to itself.
//!
//! The arguments say how to set up. Then it does each step on its standard input, and says `done`
//! on standard error after each.

mod peers;
mod steps;

use std::{error::Error, io};

use hopline::logs::{self, Guard, InitError, Layout};
use tracing::level_filters::LevelFilter;
use tracing_subscriber::prelude::*;

use peers::{Peers, Standalone};

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let has = |word: &str| arguments.iter().any(|argument| argument == word);
    let peers = Peers::start(has);
    let mut guard = if has("own-subscriber") {
        Some(own_subscriber(has("hook"))?)
    } else if has("subscriber-exists") {
        tracing::subscriber::set_global_default(
            tracing_subscriber::fmt().with_max_level(LevelFilter::WARN).finish(),
        )?;
        let refused = logs::setup("orders").filter("trace").init().unwrap_err();
        eprintln!("anyhow: {:?}", anyhow::Error::from(refused));
        None
    } else if has("stock") {
        tracing_subscriber::fmt().init();
        None
    } else if has("no-subscriber") {
        if has("logger") {
            log::set_logger(&Standalone).unwrap();
            log::set_max_level(log::LevelFilter::Warn);
        }
        None
    } else if arguments.is_empty() {
        Some(logs::init("orders")?)
    } else {
        Some(set_up(&arguments, &peers)?)
    };

    for step in io::stdin().lines() {
        match &*step? {
            "drop-guard" => drop(guard.take()),
            "init-again" => drop(logs::init("again")?),
            "report" => peers.report(),
            step => steps::run(step),
        }
        eprintln!("done");
    }
    Ok(())
}

fn set_up(arguments: &[String], peers: &Peers) -> Result<Guard, InitError> {
    let mut setup = logs::setup("orders");
    let mut broken_layer = None;
    for argument in arguments {
        match argument.split_once('=').unwrap_or((argument, "")) {
            ("filter", directives) => setup = setup.filter(directives),
            ("text", on) => setup = setup.text(on == "true"),
            ("source", _) => setup = setup.source_location(true),
            ("ecs", _) => setup = setup.layout(Layout::Ecs),
            ("logger-exists", _) => log::set_logger(&Standalone).unwrap(),
            ("broken-layer", _) => broken_layer = Some(peers::broken_layer()),
            _ => {}
        }
    }
    setup.with(peers.sentry_layer()).with(peers.trace_layer()).with(broken_layer).init()
}

/// A stock layer, behind filters that let through neither a panic's line nor a count of losses.
fn own_subscriber(has_hook: bool) -> Result<Guard, InitError> {
    let (writer, guard) = logs::writer()?;
    let only_app = || tracing_subscriber::EnvFilter::new("app=info");
    let lines = tracing_subscriber::fmt::layer().with_writer(writer.clone());
    tracing_subscriber::registry().with(lines.with_filter(only_app())).with(only_app()).init();
    if has_hook {
        logs::log_panics(tracing_subscriber::fmt::layer().with_writer(writer));
    }
    Ok(guard)
}
