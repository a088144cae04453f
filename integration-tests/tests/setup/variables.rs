//! `RUST_LOG` and `HOPLINE_LOG_FORMAT`: unset, empty, right, wrong and in other letter case.

use std::{ffi::OsStr, os::unix::ffi::OsStrExt};

use crate::process::{program, run, run_on_terminal};

const AT_INFO: [&str; 3] = ["info", "error", "log info"];
const AT_DEBUG: [&str; 5] = ["debug", "info", "error", "log debug", "log info"];

fn messages(arguments: &[&str], rust_log: impl AsRef<OsStr>) -> Vec<String> {
    run(program(arguments).env("RUST_LOG", rust_log), &["levels"]).messages()
}

#[test]
fn rust_log_filters_events_and_records() {
    for (value, expected) in [
        ("debug", &AT_DEBUG[..]),
        ("DEBUG", &AT_DEBUG),
        ("off", &[]),
        ("info,sqlx=warn", &AT_INFO),
        (" Warn, library=Debug, é=off,", &["error", "log debug", "log info"]),
        ("error,[request{request_id=r-1}]=debug", &AT_DEBUG),
        ("error,[request{request_id=r-2}]=debug", &["error"]),
        ("error,hopline[request]=info", &AT_INFO),
        (r#"error,[{request_id="r-1"}]=info,[{hop=0}]=debug"#, &AT_DEBUG),
        ("error,other[request]=debug,[job]", &["error"]),
    ] {
        assert_eq!(messages(&["filter=warn"], value), expected, "{value}");
    }
}

#[test]
fn an_empty_rust_log_counts_as_unset() {
    for empty in ["", " "] {
        assert_eq!(messages(&[], empty), AT_INFO);
        assert_eq!(messages(&["filter=warn"], empty), ["error"]);
    }
    assert_eq!(run(&mut program(&["filter=debug"]), &["levels"]).messages(), AT_DEBUG);
}

#[test]
fn a_bad_rust_log_gets_the_default_and_a_warning_that_the_default_would_hide() {
    for (value, cause) in [
        (&b"debug,sqlx=loud"[..], r#""sqlx=loud": "#),
        (b"debug sqlx=warn", "separated by commas"),
        (b"debug,[", r#""[": "#),
        (b",", "no directive"),
        (b"debug\xff", "not UTF-8"),
    ] {
        let messages = messages(&["filter=error"], OsStr::from_bytes(value));
        let [warning, error] = &messages[..] else { panic!("{messages:?}") };
        assert!(warning.starts_with("RUST_LOG is ignored") && warning.contains(cause), "{warning}");
        assert_eq!(error, "error");
    }
}

#[test]
fn a_word_that_is_no_level_is_a_target_and_a_warning_says_so() {
    let misspelt = messages(&[], "warning");
    assert!(misspelt.len() == 1 && misspelt[0].starts_with(r#"RUST_LOG="warning" has no level"#));
    assert_eq!(messages(&[], "app")[1..], ["debug", "info", "error"]);
}

#[test]
fn a_bad_default_is_an_error_whatever_rust_log_says() {
    let ended = run(program(&["filter=sqlx=loud"]).env("RUST_LOG", "info"), &[]);
    let expected = r#"Error: the default log filter is not valid: "sqlx=loud": "#;
    assert!(!ended.status.success() && ended.errors.starts_with(expected), "{ended:?}");
}

#[test]
fn both_crates_macros_skip_what_is_below_the_filter() {
    let max = |value| run(program(&[]).env("RUST_LOG", value), &["max-levels"]).errors;
    assert_eq!(max(""), "max: info INFO");
    assert_eq!(max("warn,app=debug"), "max: debug DEBUG");
}

#[test]
fn the_format_variable_overrides_the_terminal_and_the_code() {
    for (word, key) in [
        ("json", "level"),
        ("JSON", "level"),
        (" Ecs ", "log.level"),
        ("Google-Cloud", "severity"),
        ("datadog", "status"),
    ] {
        let mut command = program(&["ecs", "text=true"]);
        let ended = run_on_terminal(command.env("HOPLINE_LOG_FORMAT", word), &["levels"]);
        assert!(ended.json()[0][key].as_str().unwrap().eq_ignore_ascii_case("info"), "{word}");
    }
    let ended = run(program(&["text=false"]).env("HOPLINE_LOG_FORMAT", "Text"), &["levels"]);
    assert_eq!(ended.without_time()[0], r#"INFO request{request_id="r-1" hop=0}: app: info"#);
}

#[test]
fn an_empty_format_counts_as_unset_and_a_bad_one_gets_a_warning() {
    let with = |value| {
        let mut command = program(&["ecs", "filter=error"]);
        run(command.env("HOPLINE_LOG_FORMAT", OsStr::from_bytes(value)), &["levels"])
    };
    assert_eq!(with(b"").messages(), ["error"]);
    for (value, cause) in [(&b"xml"[..], r#""xml" is not text, json, "#), (b"\xff", "not UTF-8")] {
        let ended = with(value);
        let warning = &ended.messages()[0];
        assert!(warning.starts_with("HOPLINE_LOG_FORMAT is ignored") && warning.contains(cause));
        let levels: Vec<_> = ended.json().iter().map(|line| line["log.level"].clone()).collect();
        assert_eq!(levels, ["WARN", "ERROR"]);
    }
}
