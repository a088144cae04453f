//! The end of plain `cargo run`: a request that fails, and what `hopline show` makes of its lines.

use std::{
    io::{self, PipeWriter},
    sync::Arc,
    thread,
};

use hopline::{Options, Retry, config::Clients};
use hopline_cli::{
    Search, Story,
    print::{self, Screen},
};
use hopline_examples::Result;
use tokio::{net::TcpListener, sync::watch};
use tracing_subscriber::{filter::LevelFilter, prelude::*};

use crate::service::Service;

pub(crate) const REQUEST_ID: &str = "r-1";

/// Starts the services anew, all logging to one pipe, and reads that as the command would.
pub(crate) async fn tell() -> Result {
    let (logs, pipe) = io::pipe()?;
    let search = hopline::spawn_blocking(|| {
        let mut search = Search::new(REQUEST_ID);
        search.read(logs).map(|()| search.finish())
    });
    let chain = Chain { pipe: Arc::new(pipe), running: watch::Sender::new(()) };
    let inventory = chain.start("inventory", Clients::builder().build()?, None)?;
    let retry = Retry::new().max_attempts(2).statuses([503]);
    let retrying =
        Clients::builder().register("inventory", inventory, |client| client.retry(retry));
    let orders = chain.start("orders", retrying.build()?, Some("inventory"))?;
    let plain = Clients::builder().register("orders", orders, |client| client);
    let gateway = chain.start("gateway", plain.build()?, Some("orders"))?;

    let request = hopline::client().get(gateway + "/outage").header("request-id", REQUEST_ID);
    request.send().await?.bytes().await?;
    // That stops the services, and the pipe ends with the last of them.
    drop(chain);
    Ok(print::page(&Story::of(search.await??), &mut io::stdout(), Screen::of_stdout())?)
}

struct Chain {
    pipe: Arc<PipeWriter>,
    running: watch::Sender<()>,
}

impl Chain {
    /// Returns the service's URL. It has a thread, so that it can have a subscriber with its name.
    fn start(&self, name: &str, clients: Clients, next: Option<&str>) -> Result<String> {
        let calls = next.into_iter().map(str::to_owned).collect();
        let service = Service::new(name, Options::builder().log_story(true), clients, calls)?;
        let lines =
            hopline::logs::json().with_field("service", name).with_writer(self.pipe.clone());
        let listener = std::net::TcpListener::bind("127.0.0.1:0")?;
        listener.set_nonblocking(true)?;
        let url = format!("http://{}", listener.local_addr()?);
        let mut running = self.running.subscribe();
        let stop = async move { drop(running.changed().await) };
        thread::spawn(move || {
            let subscriber = tracing_subscriber::registry().with(lines).with(LevelFilter::INFO);
            let _on_this_thread = tracing::subscriber::set_default(subscriber);
            tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
                let listener = TcpListener::from_std(listener)?;
                axum::serve(listener, service.router()).with_graceful_shutdown(stop).await
            })
        });
        Ok(url)
    }
}
