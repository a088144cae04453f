//! Each panic is one line, whatever else is going on.

use std::os::unix::process::ExitStatusExt;

use serde_json::Value;

use crate::process::{Ended, Process, program, run};

const SIGABRT: i32 = 6;

/// What each panic of the request `r-1` said.
fn panics(ended: &Ended) -> Vec<String> {
    let said = |line: Value| {
        assert_eq!(
            [&line["level"], &line["request_id"], &line["service"]],
            ["ERROR", "r-1", "orders"]
        );
        line["message"].as_str().unwrap().split_once(": ").unwrap().1.to_owned()
    };
    ended.json().into_iter().filter(|line| line["target"] == "panic").map(said).collect()
}

#[test]
fn no_filter_hides_a_panic_and_the_standard_hook_still_runs() {
    for filter in ["info", "hopline=debug", "off"] {
        let ended = run(program(&[]).env("RUST_LOG", filter), &["panic"]);
        assert_eq!(panics(&ended), ["out of stock"]);
        assert!(ended.messages()[0].starts_with("panicked at integration-tests/src/bin/logging/"));
        assert!(ended.errors.contains("out of stock") && ended.json()[0]["backtrace"].is_null());
    }
}

#[test]
fn in_text_it_is_one_line_with_the_ids() {
    let ended = run(program(&["text=true", "filter=off"]).env("RUST_BACKTRACE", "1"), &["panic"]);
    let [line] = ended.without_time()[..] else { panic!("{ended:?}") };
    assert!(line.starts_with(r#"ERROR request{request_id="r-1" hop=0}: panic: panicked at "#));
    assert!(line.ends_with(": out of stock") && ended.errors.contains("stack backtrace:"));
}

#[test]
fn rust_backtrace_puts_the_backtrace_on_the_line() {
    let backtrace = |value| {
        let variables = [("RUST_BACKTRACE", value), ("RUST_LIB_BACKTRACE", "0")];
        run(program(&[]).envs(variables), &["panic"]).json()[0]["backtrace"].clone()
    };
    assert!(backtrace("0").is_null() && backtrace("").is_null());
    let frames = backtrace("1");
    let frames = frames.as_str().unwrap();
    assert!(frames.contains("logging::steps::run") && !frames.contains("panic_hook"), "{frames}");
}

#[test]
fn any_payload_makes_a_line_that_no_runtime_splits() {
    let steps = ["panic long", "panic with-a-number"];
    let ended = run(program(&[]).env("RUST_BACKTRACE", "full"), &steps);
    assert_eq!(panics(&ended), ["é".repeat(2046) + "…", "a value that is not text".to_owned()]);
    assert!(ended.lines[0].len() < 16 << 10);
}

#[test]
fn it_is_out_before_an_abort_and_so_are_the_lines_before_it() {
    for (arguments, step) in [(&["hook-aborts"][..], "panic"), (&[], "panic twice")] {
        let ended = run(&mut program(arguments), &["log a 100 10", step]);
        assert_eq!(ended.status.signal(), Some(SIGABRT));
        assert_eq!(ended.json()[99]["number"], 99);
        assert_eq!(panics(&ended)[0], "out of stock");
    }
}

#[test]
fn a_panic_in_main_has_a_line_with_no_ids() {
    let ended = run(&mut program(&[]), &["levels", "panic in-main"]);
    assert_eq!(ended.status.code(), Some(101));
    assert!(ended.messages()[3].ends_with(": no configuration"));
    assert!(ended.json()[3]["request_id"].is_null());
}

#[test]
fn a_panic_inside_an_event_leaves_every_line_whole() {
    let steps = ["panic in-debug", "log next 1 0"];
    let ended = run(&mut program(&[]), &steps);
    assert_eq!(panics(&ended), ["in a value's Debug"]);
    assert_eq!(ended.json()[1]["value"], "(formatting panicked)");

    let ended = run(&mut program(&["text=true"]), &steps);
    let [panic, event, next] = ended.without_time()[..] else { panic!("{ended:?}") };
    assert!(panic.ends_with(": in a value's Debug"));
    assert!(event.ends_with("app: whole value=(formatting panicked)"));
    assert_eq!(next, r#"INFO app: name="next" number=0 padding="""#);
}

#[test]
fn a_panic_in_a_layer_that_holds_its_lock_has_its_line() {
    let ended = run(&mut program(&["broken-layer"]), &["panic in-layer", "log next 1 0"]);
    assert_eq!(panics(&ended), ["the layer is broken"]);
    assert_eq!(ended.json()[1]["name"], "next");
}

#[test]
fn a_panic_that_holds_standard_output_is_out_before_an_abort() {
    let ended = run(&mut program(&["hook-aborts"]), &["panic in-print"]);
    assert_eq!(panics(&ended), ["in a value's Debug"]);
}

#[test]
fn with_no_reader_panics_do_not_wait_and_a_full_queue_has_room_for_them() {
    let mut process = Process::start(&mut program(&[]));
    process.step("log large 200 60000");
    process.step("log small 1000 0");
    // If each of these waited for the reader, the process would not end in time.
    process.step("panic 400 times");
    process.start_reading();
    assert_eq!(panics(&process.finish(&[])), ["out of stock"; 400]);
}
