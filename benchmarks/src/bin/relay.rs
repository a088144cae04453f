//! One service of the chain that wrk drives: `relay STACK WRITER [NEXT_URL]`. It prints its URL to
//! standard error, and stops on SIGTERM.
//!
//! The stacks, of which all but the first log two JSON lines for a request:
//!
//! - `bare` is axum and reqwest, with no ids and no logs.
//! - `tower-http` has that crate's layers, hand-written propagation and the stock JSON layer.
//! - `hopline` has the layer with its access line, and the provided client.
//! - `logged` has `PropagationLayer::logged()` instead, which adds a line for the call.
//!
//! The writers:
//!
//! - `queued` is all of `logs::init` for hopline, and else tracing-appender over a `BufWriter`.
//! - `hopline` is `logs::writer()`, for the peer.
//! - `none` is for `bare`.

use std::sync::Arc;

use axum::{Router, middleware::from_fn, routing::get, serve::ListenerExt};
use hopline::{
    Options, PropagationLayer,
    reqwest::{Client, Url},
    reqwest_middleware::ClientBuilder,
};
use hopline_benchmarks::{appender, behind_tower_http, by_hand};
use shop::stop;
use tracing_subscriber::{fmt, fmt::MakeWriter, prelude::*};

type Result = std::result::Result<(), Box<dyn std::error::Error>>;

const USAGE: &str = "usage: relay bare|tower-http|hopline|logged queued|hopline|none [NEXT_URL]";

#[tokio::main]
async fn main() -> Result {
    let mut arguments = std::env::args().skip(1);
    let stack = arguments.next().ok_or(USAGE)?;
    let writer = arguments.next().ok_or(USAGE)?;
    let next = arguments.next().map(|next| Url::parse(&next)).transpose()?;
    match (&*stack, &*writer) {
        ("hopline" | "logged", "queued") => {
            let _logs = hopline::logs::init("relay")?;
            serve(&stack, next).await
        }
        ("tower-http", "queued") => {
            let (writer, _flush) = appender::writer();
            log_stock_json_to(writer);
            serve(&stack, next).await
        }
        ("tower-http", "hopline") => {
            let (writer, _flush) = hopline::logs::writer()?;
            log_stock_json_to(writer);
            serve(&stack, next).await
        }
        ("bare", "none") => serve(&stack, next).await,
        _ => Err(USAGE.into()),
    }
}

fn log_stock_json_to(writer: impl for<'a> MakeWriter<'a> + Send + Sync + 'static) {
    let lines = fmt::layer().json().with_current_span(false).with_writer(writer);
    tracing_subscriber::registry().with(appender::filter("info")).with(lines).init();
}

async fn serve(stack: &str, next: Option<Url>) -> Result {
    let app = match stack {
        "bare" => relay(ClientBuilder::new(Client::new()), next),
        "tower-http" => {
            let router = relay(ClientBuilder::new(Client::new()).with(by_hand::Client), next);
            behind_tower_http(router.layer(from_fn(by_hand::layer)))
        }
        "hopline" => {
            let options = Options::builder().access_log(true).build()?;
            relay(ClientBuilder::from_client(hopline::client()), next)
                .layer(PropagationLayer::with_options(options))
        }
        "logged" => relay(ClientBuilder::from_client(hopline::client()), next)
            .layer(PropagationLayer::logged()),
        _ => return Err(USAGE.into()),
    };
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
    eprintln!("http://{}/", listener.local_addr()?);
    let listener = listener.tap_io(|stream| drop(stream.set_nodelay(true)));
    axum::serve(listener, app.into_make_service())
        .with_graceful_shutdown(stop::requested())
        .await?;
    Ok(())
}

fn relay(client: ClientBuilder, next: Option<Url>) -> Router {
    let client = Arc::new(client.build());
    let handler = async move || {
        tracing::info!(is_last = next.is_none(), "handling");
        match next {
            Some(next) => client.get(next).send().await.unwrap().bytes().await.unwrap(),
            None => "ok".into(),
        }
    };
    Router::new().route("/", get(handler))
}
