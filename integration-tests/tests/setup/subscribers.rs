//! Beside further layers, and beside a subscriber or a logger that was there first.

use crate::process::{Process, program, run};

#[test]
fn sentry_hears_of_an_error_and_of_a_panic_once_each() {
    let ended = run(&mut program(&["sentry", "opentelemetry"]), &["request", "report"]);
    let heard: Vec<_> =
        ended.errors.lines().filter_map(|line| line.strip_prefix("sentry: ")).collect();
    assert_eq!(heard, ["card declined", "out of stock"]);
    assert_eq!(ended.json().iter().filter(|line| line["target"] == "panic").count(), 1);
}

#[test]
fn a_layer_with_its_own_filter_misses_no_error_and_gets_no_warning_of_the_set_up() {
    let steps = ["levels", "log huge 1 9000000", "drop-guard", "report"];
    let ended = run(program(&["sentry"]).env("HOPLINE_LOG_FORMAT", "xml"), &steps);
    assert_eq!(ended.json().iter().filter(|line| line["level"] == "WARN").count(), 2);
    assert_eq!(ended.errors, "sentry: error");
}

#[test]
fn each_line_of_a_request_has_the_trace_that_opentelemetry_exported() {
    let ended = run(&mut program(&["opentelemetry"]), &["request", "report"]);
    let trace_id = ended.errors.lines().find_map(|line| line.strip_prefix("span: GET / ")).unwrap();
    let lines = ended.json().into_iter().filter(|line| line["request_id"] == "r-1");
    let traced = lines.filter(|line| line["trace_id"] == trace_id);
    let targets: Vec<_> = traced.map(|line| line["target"].clone()).collect();
    assert_eq!(targets, ["app", "panic", "hopline::access"]);
}

#[test]
fn the_filter_is_for_all_layers() {
    let ended = run(&mut program(&["sentry", "filter=off"]), &["levels", "report"]);
    assert!(ended.lines.is_empty() && ended.errors.is_empty(), "{ended:?}");
}

#[test]
fn with_a_subscriber_in_place_nothing_is_changed() {
    let steps = ["levels", "max-levels", "panic"];
    let ended = run(program(&["subscriber-exists"]).env("NO_COLOR", "1"), &steps);
    assert_eq!(ended.without_time(), [r#"ERROR request{request_id="r-1" hop=0}: app: error"#]);
    assert!(ended.errors.starts_with("anyhow: this process has a tracing subscriber already. "));
    assert!(ended.errors.contains("max: warn OFF"), "{ended:?}");
}

#[test]
fn a_second_call_is_an_error_that_main_prints_as_a_sentence() {
    let ended = run(&mut program(&[]), &["levels", "init-again"]);
    assert_eq!((ended.status.code(), ended.lines.len()), (Some(1), 3));
    assert!(ended.errors.starts_with("Error: this process has a tracing subscriber already. "));
    for instead in ["setup(..).with(..)", "logs::writer", "logs::log_panics"] {
        assert!(ended.errors.contains(instead), "{instead}");
    }
}

#[test]
fn a_logger_that_was_there_first_stays_and_a_warning_says_so() {
    let ended = run(&mut program(&["logger-exists"]), &["levels", "max-levels"]);
    assert!(ended.messages()[0].starts_with("the `log` crate has a logger already"));
    assert_eq!(ended.messages()[1..], ["info", "error"]);
    assert_eq!(ended.errors, "max: info OFF");
}

#[test]
fn a_subscriber_of_ones_own_takes_the_writer_and_the_hook() {
    let mut process = Process::start(program(&["own-subscriber", "hook"]).env("NO_COLOR", "1"));
    process.step("log a 200 60000");
    process.step("panic");
    process.start_reading();
    let ended = process.finish(&[]);
    let (logged, others): (Vec<_>, Vec<_>) =
        ended.without_time().into_iter().partition(|line| line.starts_with("INFO app: "));
    let [panic, count] = others[..] else { panic!("{others:?}") };
    assert!(
        panic.starts_with(r#"ERROR request{request_id="r-1" hop=0}: panic: panicked at "#),
        "{panic}"
    );
    let dropped = 200 - logged.len();
    assert_eq!(count, format!("WARN dropped_lines: log lines were dropped count={dropped}"));
}

#[test]
fn the_writer_alone_tells_of_losses_past_the_subscribers_filters() {
    let ended = run(program(&["own-subscriber"]).env("NO_COLOR", "1"), &["log huge 1 9000000"]);
    assert_eq!(ended.without_time(), ["WARN dropped_lines: log lines were dropped count=1"]);
}
