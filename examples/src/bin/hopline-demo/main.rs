//! The hopline demo: three services in a chain, together or each as its own process.

mod chain;
mod encoding;
mod service;
mod settings;
mod story;
mod telemetry;
mod waterfall;

use std::{net::SocketAddr, path::PathBuf, process::ExitCode, time::Duration};

use clap::{Parser, Subcommand};
use hopline::reqwest::{Response, Url};
use hopline_examples::Result;

use service::Service;
use settings::Settings;
use telemetry::{LogFormat, Telemetry};

/// Follows one request through gateway, orders and inventory.
///
/// With no command, starts all three on free ports and shows what passes between them. RUST_LOG
/// filters the logs, and OTEL_EXPORTER_OTLP_ENDPOINT turns on traces and metrics over OTLP/HTTP.
#[derive(Parser)]
#[command(name = "hopline-demo", version)]
struct Arguments {
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(Subcommand)]
enum Command {
    /// Run the first service, which calls orders
    Gateway {
        /// The address to serve on
        #[arg(long, default_value = "127.0.0.1:8080")]
        listen: SocketAddr,
        /// The URL of orders
        #[arg(long, default_value = "http://127.0.0.1:8081")]
        orders: String,
    },
    /// Run the second service, which calls inventory
    Orders {
        /// The address to serve on
        #[arg(long, default_value = "127.0.0.1:8081")]
        listen: SocketAddr,
        /// The URL of inventory
        #[arg(long, default_value = "http://127.0.0.1:8082")]
        inventory: String,
    },
    /// Run the last service
    Inventory {
        /// The address to serve on
        #[arg(long, default_value = "127.0.0.1:8082")]
        listen: SocketAddr,
    },
    /// Run one service from a TOML or YAML file
    ///
    /// A variable such as HOPLINE__CLIENTS__ORDERS__BASE_URL overrides the file.
    Serve {
        /// The configuration file
        file: PathBuf,
        /// Check the file, print what was read and exit
        #[arg(long)]
        check: bool,
    },
    /// Send a request and draw its call tree
    Trace {
        /// A service with `call-tree` on
        url: Url,
    },
    /// Exit with 0 if the URL answers with success, for container health checks
    Probe {
        /// A service's /health route
        url: Url,
    },
}

fn main() -> ExitCode {
    match run(Arguments::parse().command) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            let causes = std::iter::successors(error.source(), |cause| cause.source());
            eprintln!(
                "error: {error}{}",
                causes.map(|cause| format!(": {cause}")).collect::<String>()
            );
            ExitCode::FAILURE
        }
    }
}

fn run(command: Option<Command>) -> Result {
    let built_in =
        |name, listen, next| serve(name, LogFormat::Text, listen, || Service::built_in(name, next));
    match command {
        None => {
            let _flushes_on_drop = Telemetry::start("hopline-demo", "warn", LogFormat::Text)?;
            block_on(chain::run())
        }
        Some(Command::Trace { url }) => block_on(trace(url)),
        Some(Command::Probe { url }) => block_on(probe(url)),
        Some(Command::Gateway { listen, orders }) => {
            built_in("gateway", listen, Some(("orders", orders)))
        }
        Some(Command::Orders { listen, inventory }) => {
            built_in("orders", listen, Some(("inventory", inventory)))
        }
        Some(Command::Inventory { listen }) => built_in("inventory", listen, None),
        Some(Command::Serve { file, check }) => {
            let in_file = |error| format!("{}: {error}", file.display());
            let settings = Settings::load(&file).map_err(in_file)?;
            let service = || Result::Ok(settings.service().map_err(in_file)?);
            if check {
                telemetry::show_warnings();
                println!("{settings:#?}\n{:#?}", service()?.clients);
                return Ok(());
            }
            serve(&settings.name, settings.log_format, settings.listen, service)
        }
    }
}

fn block_on(work: impl Future<Output = Result>) -> Result {
    tokio::runtime::Runtime::new()?.block_on(work)
}

/// The exporters block, so they start and are flushed outside the runtime.
fn serve(
    name: &str,
    log_format: LogFormat,
    listen: SocketAddr,
    service: impl FnOnce() -> Result<Service>,
) -> Result {
    let _flushes_on_drop = Telemetry::start(name, "info", log_format)?;
    block_on(service()?.serve(listen))
}

async fn ask_for_tree(url: Url) -> Result<Response> {
    Ok(hopline::client()
        .get(url)
        .header("hop-trace", 1)
        .timeout(Duration::from_secs(60))
        .send()
        .await?)
}

async fn trace(url: Url) -> Result {
    print!("{}", waterfall::draw(ask_for_tree(url).await?.headers())?);
    Ok(())
}

async fn probe(url: Url) -> Result {
    hopline::client().get(url).timeout(Duration::from_secs(2)).send().await?.error_for_status()?;
    Ok(())
}
