//! A runtime in a `thread_local!`, which drops its tasks while its thread ends.
//!
//! Thread-locals end in the reverse order of their first use, so those that were first used inside
//! the runtime are gone by then. A panic there can abort the process, so each case is a child.

use std::{cell::OnceCell, env, process::Command, sync::Arc, thread, time::Duration};

use axum::Router;
use hopline::OptionsBuilder;
use hopline_integration_tests::*;
use opentelemetry::trace::TracerProvider;
use opentelemetry_sdk::trace::SdkTracerProvider;
use tokio::{runtime::Runtime, sync::Notify};
use tracing::{Instrument, subscriber};
use tracing_subscriber::{filter::LevelFilter, prelude::*, registry};

use crate::support::*;

/// Makes a run of this binary a child. Its three words are the subscriber's layer, what the thread
/// uses before the runtime, and the work that is left waiting.
const CASE: &str = "ENDING_THREAD";

/// Whether the child succeeded, and what it wrote to standard output and to standard error.
fn run_child(case: &str) -> (bool, String, String) {
    let mut command = Command::new(env::current_exe().unwrap());
    command.args(["--exact", "tidy::ending_thread::a_waiting_request_ends_cleanly", "--nocapture"]);
    let child = command.env(CASE, case).env("RUST_BACKTRACE", "0").output().unwrap();
    let [lines, errors] = [child.stdout, child.stderr].map(|it| String::from_utf8(it).unwrap());
    assert!(lines.contains("running 1 test"), "{lines}");
    (child.status.success(), lines, errors)
}

fn be_child([layer, first_use, work]: [&str; 3]) {
    let tracer = SdkTracerProvider::builder().build().tracer("test");
    let traces = tracing_opentelemetry::layer().with_tracer(tracer);
    let layers = registry()
        .with(LevelFilter::INFO)
        .with(matches!(layer, "json" | "opentelemetry").then(hopline::logs::json))
        .with((layer == "fmt").then(tracing_subscriber::fmt::layer))
        .with((layer == "opentelemetry").then_some(traces));
    if layer != "no-subscriber" {
        subscriber::set_global_default(layers).unwrap();
    }

    thread_local!(static RUNTIME: OnceCell<Runtime> = const { OnceCell::new() });
    let log_in_a_span = || tracing::info_span!("start").in_scope(|| tracing::info!("started"));
    let leave_waiting = async || {
        log_in_a_span();
        match work {
            "request" => leave_a_request_waiting(options().access_log(true).call_log(true)).await,
            "traced-request" => leave_a_request_waiting(reporting()).await,
            _ => leave_a_task_waiting().await,
        }
    };
    let run = || {
        match first_use {
            "registry" => subscriber::with_default(registry(), log_in_a_span),
            "subscriber" => log_in_a_span(),
            _ => {}
        }
        let build = || tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        RUNTIME.with(|runtime| runtime.get_or_init(build).block_on(leave_waiting()));
    };
    // Only `join` waits for the thread-locals to end.
    thread::scope(|threads| threads.spawn(run).join().unwrap());
}

async fn leave_a_request_waiting(options: OptionsBuilder) {
    let called = Arc::new(Notify::new());
    let tell = called.clone();
    let callee = serve(Router::new().fallback(async move || {
        tell.notify_one();
        std::future::pending::<()>().await;
    }))
    .await;
    let url = Http::One.relay(options, &[&callee]).await;
    tokio::spawn(Http::One.caller().get(url).send());
    ends(called.notified()).await;
}

/// With no hopline in it: a task in a span, which logs as it is dropped.
async fn leave_a_task_waiting() {
    struct LogsItsEnd;
    impl Drop for LogsItsEnd {
        fn drop(&mut self) {
            tracing::info!("task ended");
        }
    }
    let task = async {
        let _logs = LogsItsEnd;
        std::future::pending::<()>().await;
    };
    tokio::spawn(task.instrument(tracing::info_span!("task")));
    tokio::time::sleep(Duration::from_millis(1)).await;
}

#[track_caller]
fn assert_ends_cleanly(case: &str, lines_of_each_kind: usize) {
    let (has_succeeded, lines, errors) = run_child(case);
    assert!(has_succeeded && !errors.contains("panicked"), "{case}: {errors}");
    let counts = [CALL, ACCESS].map(|text| lines.matches(text).count());
    assert_eq!(counts, [lines_of_each_kind; 2], "{case}: {lines}");
}

#[test]
fn a_waiting_request_ends_cleanly() {
    if let Ok(case) = env::var(CASE) {
        return be_child(case.split(' ').collect::<Vec<_>>().try_into().unwrap());
    }
    assert_ends_cleanly("no-subscriber nothing request", 0);
    assert_ends_cleanly("json registry request", 1);
}

#[test]
fn a_waiting_request_ends_cleanly_with_traces_on_and_no_tracer() {
    assert_ends_cleanly("no-subscriber nothing traced-request", 0);
    assert_ends_cleanly("json registry traced-request", 1);
}

#[test]
fn the_registry_and_the_stock_layers_panic_without_hopline() {
    for case in ["no-layer nothing task", "fmt registry task", "opentelemetry registry task"] {
        let (_, _, errors) = run_child(case);
        assert!(errors.contains("Thread Local Storage"), "{case}: {errors}");
    }
}

#[test]
fn a_line_in_a_span_before_the_runtime_keeps_each_layer_from_panicking() {
    assert_ends_cleanly("json subscriber request", 1);
    assert_ends_cleanly("fmt subscriber request", 1);
    assert_ends_cleanly("opentelemetry subscriber traced-request", 1);
}
