//! Text on a terminal, and JSON anywhere else.

use crate::process::{program, run, run_on_terminal};

#[test]
fn a_pipe_gets_json_with_the_service_and_the_ids() {
    let ended = run(&mut program(&[]), &["levels"]);
    assert_eq!(ended.messages(), ["info", "error", "log info"]);
    for (line, target) in ended.json().iter().zip(["app", "app", "library"]) {
        assert_eq!(
            [&line["service"], &line["request_id"], &line["target"]],
            ["orders", "r-1", target]
        );
    }
    assert!(ended.status.success() && ended.errors.is_empty(), "{ended:?}");
}

#[test]
fn a_terminal_gets_the_stock_text_in_colour_unless_no_color_is_set() {
    for (no_color, has_colour) in [(None, true), (Some(""), true), (Some("1"), false)] {
        let [ours, stock] = [&[][..], &["stock"]].map(|arguments| {
            let variable = no_color.map(|value| ("NO_COLOR", value));
            run_on_terminal(program(arguments).envs(variable), &["all-kinds"])
        });
        assert_eq!(ours.lines.len(), 3);
        // The stock format sets `error.sources` in italics in two parts.
        let expected =
            stock.without_time().join("\n").replace("\x1b[0m\x1b[3m.sources", ".sources");
        assert_eq!(ours.without_time().join("\n"), expected);
        assert_eq!(ours.lines[0].len(), stock.lines[0].len());
        assert_eq!(ours.lines[0].contains('\x1b'), has_colour);
    }
}

#[test]
fn a_layout_is_for_json_and_a_terminal_still_gets_text() {
    assert_eq!(run(&mut program(&["ecs"]), &["levels"]).json()[0]["service.name"], "orders");
    let ended = run_on_terminal(program(&["ecs"]).env("NO_COLOR", "1"), &["levels"]);
    assert_eq!(ended.without_time()[0], r#"INFO request{request_id="r-1" hop=0}: app: info"#);
}

#[test]
fn a_service_can_choose_for_itself_and_a_pipe_gets_no_colour() {
    let ended = run(&mut program(&["text=true"]), &["levels"]);
    assert_eq!(ended.without_time()[0], r#"INFO request{request_id="r-1" hop=0}: app: info"#);
    assert_eq!(run_on_terminal(&mut program(&["text=false"]), &["levels"]).messages()[0], "info");
}

#[test]
fn text_has_the_ids_with_the_span_off() {
    let ended = run(&mut program(&["text=true"]), &["no-span"]);
    assert_eq!(ended.without_time(), [r#"INFO request{request_id="r-1" hop=0}: app: bare"#]);
}

#[test]
fn no_text_can_break_a_line_or_steer_the_terminal() {
    let ended = run_on_terminal(program(&[]).env("NO_COLOR", "1"), &["odd-text"]);
    let shown = r"a\nERROR forged\r\u{1b}[2J\u{9b}\u{202e}\u{2028}é";
    let times_shown: Vec<_> = ended.lines.iter().map(|line| line.matches(shown).count()).collect();
    assert_eq!(times_shown, [5, 2, 1], "{ended:?}");
    assert!(!ended.lines.concat().contains(char::is_control));
}

#[test]
fn a_switch_adds_the_file_and_the_line() {
    const FILE: &str = "integration-tests/src/bin/logging/steps.rs";
    let json = run(&mut program(&["source"]), &["levels"]).json();
    let text = run(&mut program(&["source", "text=true"]), &["levels"]).lines;
    assert_eq!(text.len(), 3);
    for (json, text) in json.iter().zip(text) {
        assert_eq!(json["file"], FILE);
        assert!(text.contains(&format!(": {FILE}:{}: ", json["line"])), "{text}");
    }
}

#[test]
fn a_caller_cannot_make_a_line_that_a_runtime_would_split() {
    for format in ["text=false", "text=true"] {
        let ended = run(&mut program(&[format]), &["huge-request"]);
        let [line] = &ended.lines[..] else { panic!("{}", ended.errors) };
        assert!(line.contains("/ppp") && line.len() <= 16 << 10, "{} bytes", line.len());
    }
}

#[test]
fn the_pairs_of_a_log_record_follow_its_message() {
    let ended = run(&mut program(&[]), &["pairs"]);
    let messages = ended.messages();
    assert_eq!(messages[..2], [r#"action="a b" status=200"#, "no stock attempt=2"]);
    assert_eq!(messages.last().unwrap(), "whole value=(formatting panicked)");
    assert!(ended.json().iter().all(|line| line["request_id"] == "r-1"));
}
