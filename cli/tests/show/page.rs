//! The text for people.

use serde_json::json;
use unicode_width::UnicodeWidthStr;

use crate::support::{Edit, Visit, checkout, hopline, log, page, run};

#[test]
fn a_story_is_a_tree_and_a_list_of_what_failed() {
    let expected = "\
r-1 at 2026-12-20 06:48:11.000 UTC
gateway GET /checkout              503  ████████████████████████  214.5 ms
│  user_id=42
└─ orders POST /orders             503  ████████████████████████  211.7 ms
   ├─ payments POST /charges       200  ·██·····················   17.0 ms
   ├─ inventory:8080 GET   unreachable  ···█····················    0.4 ms
   │     error: connection refused
   ├─ inventory GET /stock, try 2  503  ·······················█    0.2 ms
   │     error: could not read the stock: disk full
   │     +0.1 ms INFO looking up item=tea
   │  +211.5 ms ERROR no stock answer

gateway failed: 503
  orders failed: no stock answer
    inventory failed: could not read the stock: disk full
";
    assert_eq!(page(&checkout()), expected);
}

#[test]
fn values_go_on_the_row_where_there_is_room() {
    let line = Visit::top("a", 1).access([0.0, 1.0], "GET /", 200);
    let page = page(&[line.with(json!({"user_id": 42, "plan": "two words"}))]);
    assert!(page.ends_with("█  1.0 ms  plan=\"two words\" user_id=42\n"), "{page}");
}

#[test]
fn a_field_that_the_row_shows_is_not_repeated_on_its_lines() {
    let (visit, constant) = (Visit::top("a", 1), json!({"version": "1.2", "session_id": "s-1"}));
    let callee = visit.callee(1, "b", 2);
    let lines = [
        visit.line(0.5, "INFO", "hello"),
        callee.access([0.6, 0.8], "GET /", 200),
        visit.access([0.0, 1.0], "GET /", 200),
    ];
    let page = page(&lines.map(|line| line.with(constant.clone())));
    assert_eq!(
        [page.matches("version=1.2").count(), page.matches("s-1").count()],
        [2, 1],
        "{page}"
    );
}

#[test]
fn long_and_wide_text_fits_80_columns_and_the_bars_line_up() {
    let gateway = Visit::top("ゲートウェイ", 1);
    let orders = gateway.callee(1, &"orders-".repeat(20), 2);
    let message = format!("{} {} 👨‍👩‍👧 e\u{301} end", "在庫".repeat(70), "word ".repeat(40));
    let page = page(&[
        gateway.access([0.0, 5000.0], &format!("GET /{}", "商品".repeat(40)), 500),
        gateway.call(1, [1.0, 2.0], "orders", 500).with(json!({"attempt": 3})),
        gateway.call(2, [2.0, 3.0], "é", 200).with(json!({"grpc_status": "FAILED_PRECONDITION"})),
        orders.access([1.0, 2.0], "GET /", 500),
        orders.line(1.5, "ERROR", &message),
    ]);
    assert!(page.lines().all(|line| line.width() <= 80), "{page}");
    let bars = page.lines().filter_map(|line| Some(line[..line.find(['█', '·'])?].width()));
    assert_eq!(bars.collect::<Vec<_>>(), [60; 3], "{page}");
    assert!(page.contains("…, try 3  500") && page.contains("FAILED_PRECONDITION"), "{page}");
    // Once on its line, and once as the cause.
    assert_eq!([page.matches('庫').count(), page.matches("word").count()], [140, 80]);
}

#[test]
fn control_characters_are_spelled_out() {
    let evil = "\u{1b}[2J\u{7}\n\r\u{9b}\u{7f}\u{202e}\u{2028}\u{200b}\u{e0041}";
    let visit = Visit::top(evil, 1);
    let lines = [
        visit.line(0.5, evil, evil).with(json!({evil: evil, "list": [evil]})),
        visit.call(1, [0.0, 1.0], evil, evil),
        visit.access([0.0, 1.0], &format!("{evil} {evil}"), 500).with(json!({"error": evil})),
        visit.line(0.5, evil, evil).without("visit_id"),
    ];
    let json = run(hopline(&["show", "r-1", "--json"]), log(&lines)).out;
    let page = page(&lines);
    assert!(
        page.contains(r"\u{1b}[2J\u{7}\n\r\u{9b}\u{7f}\u{202e}\u{2028}\u{200b}\u{e0041}"),
        "{page}"
    );
    for output in [&page, &json] {
        assert!(!output.contains(|c: char| c != '\n' && evil.contains(c) && !c.is_ascii_graphic()));
    }
    let story: serde_json::Value = serde_json::from_str(&json).unwrap();
    assert_eq!(story["failures"][0]["cause"], evil);
}

/// `script` gives the command a terminal.
#[cfg(target_os = "linux")]
mod in_a_terminal {
    use std::process::Command;

    use super::*;
    use crate::support::file;

    fn shell(line: &str, variables: &[(&str, &str)]) -> String {
        let mut script = Command::new("script");
        script.args(["--quiet", "--return", "--command", line, "/dev/null"]);
        script
            .current_dir(env!("CARGO_TARGET_TMPDIR"))
            .env_remove("NO_COLOR")
            .env_remove("CLICOLOR");
        script.envs([
            ("SHELL", "/bin/sh"),
            ("TERM", "xterm"),
            ("HOPLINE", env!("CARGO_BIN_EXE_hopline")),
        ]);
        script.envs(variables.iter().copied());
        let output = run(script, "");
        assert_eq!(output.status, 0, "{}", output.out);
        output.out.replace('\r', "")
    }

    #[test]
    fn there_is_colour_unless_no_color_is_set_or_the_output_is_piped() {
        let show = format!(
            "stty cols 80 rows 24; $HOPLINE show r-1 {}",
            file("colour.log", log(&checkout()))
        );
        let coloured = shell(&show, &[]);
        assert!(coloured.contains("\u{1b}[31m503"), "{coloured}");
        assert_eq!(console::strip_ansi_codes(&coloured), page(&checkout()));
        assert_eq!(shell(&show, &[("NO_COLOR", "1")]), page(&checkout()));
        assert_eq!(shell(&format!("{show} | cat"), &[]), page(&checkout()));
    }

    #[test]
    fn the_story_takes_the_terminals_width() {
        let name = file("width.log", log(&checkout()));
        for (columns, widest) in [(40, 40), (60, 60), (200, 110)] {
            let show = format!("stty cols {columns} rows 24; $HOPLINE show r-1 {name}");
            let page = shell(&show, &[("NO_COLOR", "1")]);
            assert_eq!(page.lines().map(UnicodeWidthStr::width).max(), Some(widest), "{page}");
        }
    }

    #[test]
    fn with_no_input_it_says_what_it_waits_for_and_one_ctrl_d_ends_it() {
        // `script` types Ctrl-D when its own input ends.
        let output = shell("$HOPLINE show r-1; [ $? = 1 ]", &[]);
        assert!(
            output.contains("until Ctrl-D") && output.ends_with("the input is empty\n"),
            "{output}"
        );
    }

    #[test]
    fn only_a_long_read_shows_its_progress() {
        let name = file("progress.log", log(&checkout()));
        // The pipe takes a megabyte only once the command reads, and so has started its clock.
        let slowly =
            format!("{{ yes | head -c 1000000; sleep 1; cat {name}; }} | $HOPLINE show r-1");
        assert!(shell(&slowly, &[]).contains("reading, "));
        assert!(!shell(&format!("{slowly} 2>&1 | cat"), &[]).contains("reading"));
    }
}
