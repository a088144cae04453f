//! What the process does once its logs are set up.

use std::{
    fmt, io,
    panic::{catch_unwind, panic_any},
    thread,
};

use axum::{Router, routing::get};
use hopline::{Context, Options, OptionsBuilder, PropagationLayer, opentelemetry_0_33::Telemetry};
use hopline_integration_tests::{Http, serve, service};
use tracing::{debug, error, info, info_span, level_filters::LevelFilter, warn};

pub(crate) fn run(step: &str) {
    match *step.split(' ').collect::<Vec<_>>() {
        ["levels"] => in_request(levels),
        ["max-levels"] => eprintln!("max: {} {}", LevelFilter::current(), log::max_level()),
        ["all-kinds"] => in_request(all_kinds),
        ["pairs"] => in_request(|| {
            log::info!(action = "a b", status = 200; "");
            log::warn!(attempt = 2; "no {}", "stock");
            log::warn!(value:? = Panics; "whole");
        }),
        ["odd-text"] => in_request(odd_text),
        ["log-in-a-job"] => within(Options::builder().log_story(true), || info!("unseen")),
        ["no-span"] => within(Options::builder().log_span(false), || info!(target: "app", "bare")),
        ["log", name, count, size] => log(name, count.parse().unwrap(), size.parse().unwrap()),
        ["race", name, count] => thread::scope(|threads| {
            for (thread, size) in [10, 100, 700, 3000].into_iter().enumerate() {
                threads
                    .spawn(move || log(&format!("{name}{thread}"), count.parse().unwrap(), size));
            }
        }),
        ["request"] => request(),
        ["serve", "silently"] => serve_twice(Options::builder()),
        ["serve", "logged"] => serve_twice(Options::builder().log_story(true)),
        ["serve", "with-no-span"] => serve_twice(Options::builder().log_span(false)),
        ["huge-request"] => huge_request(),
        ["panic"] => in_request(|| panic!("out of stock")),
        ["panic", count, "times"] => (0..count.parse().unwrap()).for_each(|_: u32| run("panic")),
        ["panic", "long"] => in_request(|| panic!("{}", "é".repeat(100_000))),
        ["panic", "with-a-number"] => in_request(|| panic_any(7)),
        ["panic", "in-debug"] => in_request(|| info!(target: "app", value = ?Panics, "whole")),
        ["panic", "in-layer"] => in_request(|| info!(target: "fatal", "to the broken layer")),
        ["panic", "in-print"] => in_request(|| println!("{Panics:?}")),
        ["panic", "twice"] => in_request(|| {
            let _aborts = PanicsOnDrop;
            panic!("out of stock")
        }),
        ["panic", "in-main"] => panic!("no configuration"),
        ["log-and-exit"] => {
            log("last", 1000, 10);
            std::process::exit(3)
        }
        _ => unreachable!("no step is named {step}"),
    }
}

fn in_request(work: fn()) {
    within(Options::builder(), work);
}

fn within(options: OptionsBuilder, work: fn()) {
    let in_context = Context::with_request_id(&options.build().unwrap(), "r-1").unwrap();
    in_context.in_scope(|| drop(catch_unwind(work)));
}

fn levels() {
    debug!(target: "app", "debug");
    info!(target: "app", "info");
    // As sqlx asks. Under a per-layer filter, a refusal could fall on the next line.
    let _ = log::log_enabled!(target: "sqlx", log::Level::Info);
    error!(target: "app", "error");
    log::debug!(target: "library", "log debug");
    log::info!(target: "library", "log info");
}

fn all_kinds() {
    let cause =
        anyhow::Error::from(io::Error::other("no disk")).context("no file").context("no tea");
    info_span!("empty").in_scope(|| {
        let span = info_span!("order", item = "tea", count = tracing::field::Empty).entered();
        span.record("count", 2);
        warn!(target: "app", r#type = "a b", paid = true, price = 1.5, who = %"me", "placed {}", 7);
    });
    error!(target: "app", error = &*cause as &dyn std::error::Error);
    log::info!(target: "library", "a record");
}

fn odd_text() {
    let odd = "a\nERROR forged\r\x1b[2J\u{9b}\u{202e}\u{2028}é";
    let error = io::Error::other(odd);
    let _span = info_span!("order", shown = %odd).entered();
    info!(target: "app", shown = %odd, quoted = odd, error = &error as &dyn std::error::Error, "{odd}");
    log::info!(target: odd, "a record");
    panic!("{odd}");
}

fn log(name: &str, count: usize, size: usize) {
    let padding = "x".repeat(size);
    for number in 0..count {
        info!(target: "app", name, number, padding);
    }
}

/// One request over a socket, whose handler logs an error and has a task that panics.
#[tokio::main(flavor = "current_thread")]
async fn request() {
    let handler = async || {
        error!(target: "app", "card declined");
        hopline::spawn(async { panic!("out of stock") }).await.unwrap_err();
    };
    let options = Options::builder().access_log(true).opentelemetry_0_33(Telemetry::new());
    let layer = PropagationLayer::with_options(options.build().unwrap());
    let url = serve(Router::new().route("/", get(handler)).layer(layer)).await;
    assert_eq!(Http::One.get(&url, &[("request-id", "r-1")]).await.status(), 200);
}

#[tokio::main(flavor = "current_thread")]
async fn serve_twice(options: OptionsBuilder) {
    let url = service(options, get(async || ())).await;
    for _ in 0..2 {
        assert_eq!(Http::One.get(&url, &[]).await.status(), 200);
    }
}

#[tokio::main(flavor = "current_thread")]
async fn huge_request() {
    let options = Options::builder().access_log(true).access_log_details(true);
    let url = service(options, get(async || ())).await;
    let (url, agent) = (format!("{url}/{}", "p".repeat(20_000)), "\"".repeat(300_000));
    Http::One.get(&url, &[("user-agent", &agent)]).await;
}

struct PanicsOnDrop;

impl Drop for PanicsOnDrop {
    fn drop(&mut self) {
        panic!("in a destructor")
    }
}

struct Panics;

impl fmt::Debug for Panics {
    fn fmt(&self, _: &mut fmt::Formatter<'_>) -> fmt::Result {
        panic!("in a value's Debug")
    }
}
