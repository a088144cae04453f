//! What a service with no subscriber is told, and when it is told nothing.

use crate::process::{program, run};

const NOTICE: &str = "hopline: this process has no tracing subscriber";

#[test]
fn a_service_that_asks_for_lines_and_has_no_logger_is_told_once_on_standard_error() {
    let ended = run(&mut program(&["no-subscriber"]), &["serve logged", "serve logged"]);
    let [notice] = ended.errors.lines().collect::<Vec<_>>()[..] else { panic!("{ended:?}") };
    assert!(notice.starts_with(NOTICE) && notice.contains("`hopline::logs::init`"), "{notice}");
}

#[test]
fn a_service_with_a_logger_of_the_log_crate_is_told_once_through_it() {
    let ended =
        run(&mut program(&["no-subscriber", "logger"]), &["serve silently", "serve logged"]);
    let [notice] = &ended.lines[..] else { panic!("{ended:?}") };
    assert!(notice.starts_with(&format!("WARN {NOTICE}")) && ended.errors.is_empty(), "{ended:?}");
}

#[test]
fn nothing_is_said_where_the_silence_may_be_meant() {
    let cases: [(&[&str], _); 4] = [
        (&["no-subscriber"], "serve silently"),
        (&["no-subscriber", "logger"], "serve with-no-span"),
        (&["no-subscriber", "logger"], "log-in-a-job"),
        (&["filter=off"], "serve logged"),
    ];
    for (arguments, step) in cases {
        let ended = run(&mut program(arguments), &[step]);
        assert!(ended.lines.is_empty() && ended.errors.is_empty(), "{step}: {ended:?}");
    }
}
