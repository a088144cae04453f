//! Exit statuses, and what it says on standard error.

use std::{io::Write, process::Stdio};

use serde_json::{Value, json};

use crate::support::{checkout, file, hopline, log, run, show};

#[test]
fn an_id_that_is_not_there_is_status_1() {
    let cases = [
        (log(&checkout()), "found no line of the request r-2"),
        (String::new(), "the input is empty"),
    ];
    for (input, notice) in cases {
        let output = run(hopline(&["show", "r-2"]), &input);
        assert_eq!((output.status, &*output.out), (1, ""));
        assert_eq!(output.err, format!("hopline: {notice}\n"));

        let output = run(hopline(&["show", "r-2", "--json"]), &input);
        let story: serde_json::Value = serde_json::from_str(&output.out).unwrap();
        assert_eq!((output.status, &story["visits"]), (1, &serde_json::json!([])));
    }
}

#[test]
fn an_id_that_is_only_in_text_is_told() {
    let text = "\
INFO request{request_id=\u{1b}[3m\"r-1\"\u{1b}[0m hop=0}: orders: handling
{\"log\":\"INFO request{request_id=\\\"r-1\\\"}: wrapped\\n\",\"stream\":\"stdout\"}
ERROR the answer was {\"request_id\":\"r-1\",\"message\":\"no stock\"}
INFO request{request_id=\"r-10\" hop=0}: orders: another
";
    let output = show(text);
    assert_eq!((output.status, &*output.out), (1, ""));
    assert!(
        output.err.contains("r-1 occurs only in 3 lines that it cannot read, such as text"),
        "{}",
        output.err
    );

    let output = show(log(&checkout()) + text);
    assert!(output.status == 0 && output.err.contains("skipped 3 lines"), "{}", output.err);
}

#[test]
fn cut_lines_that_have_the_id_are_counted() {
    let log = log(&checkout());
    let first = log.lines().next().unwrap();
    let (no_end, no_start) = (&first[..first.len() - 9], &first[9..]);
    let of_another = no_end.replace("r-1", "r-10");
    // The last is torn: a whole line follows it at once.
    let output = show(format!("{no_end}\n{no_start}\n{of_another}\n{no_end}{log}"));
    assert_eq!(output.err, "hopline: skipped 3 lines with the id, cut short or damaged\n");
    assert_eq!((output.status, output.out), (0, show(&log).out));

    let output = show(no_end);
    assert!(output.status == 1 && output.err.contains("no whole line"), "{}", output.err);
}

#[test]
fn a_missing_file_or_a_folder_is_status_2_and_the_rest_is_shown() {
    let log = log(&checkout());
    let (first, second) = log.split_at(log.find('\n').unwrap());
    let arguments = ["show", "r-1", "no\u{1b}such.log", ".", file("first.log", first), "-"];
    let output = run(hopline(&arguments), second);
    let errors: Vec<_> = output.err.lines().collect();
    assert!(
        errors[0].starts_with(r"hopline: no\u{1b}such.log: ") && errors[0].contains("os error")
    );
    assert!(errors[1].starts_with("hopline: .: it is a folder"), "{errors:?}");
    assert_eq!((output.status, errors.len(), output.out), (2, 2, show(&log).out));

    assert_eq!(run(hopline(&["show", "r-1", "missing.log"]), "").err.lines().count(), 1);
}

#[test]
fn an_empty_id_is_status_2_and_space_around_one_is_dropped() {
    for id in ["", " "] {
        let output = run(hopline(&["show", id]), "");
        assert!(
            output.status == 2 && output.err.contains("the request id is empty"),
            "{}",
            output.err
        );
    }
    assert_eq!(run(hopline(&["show", " r-1\r"]), log(&checkout())).status, 0);
}

#[test]
fn a_closed_pipe_is_no_error() {
    for arguments in [&["show", "r-1"][..], &["show", "r-1", "--json"]] {
        let mut command = hopline(arguments);
        let command = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        drop(child.stdout.take());
        child.stdin.take().unwrap().write_all(log(&checkout()).as_bytes()).unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_an_error() {
    let full = std::fs::File::create("/dev/full").unwrap();
    let mut command = hopline(&["show", "r-1", file("full.log", log(&checkout()))]);
    let output = command.stdout(full).output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(output.stderr.starts_with(b"hopline: cannot write the story: "));
}

#[test]
fn the_help_has_examples() {
    for arguments in [&["--help"][..], &["show", "--help"]] {
        let output = run(hopline(arguments), "");
        assert!(
            output.status == 0 && output.out.contains("docker compose logs | hopline show r-1")
        );
        assert!(output.out.lines().all(|line| line.len() <= 80), "{}", output.out);
    }
}

#[test]
fn a_line_that_the_journal_has_left_out_is_counted_and_its_flag_named() {
    let lines = checkout();
    let entry = |message: Value| json!({"__CURSOR": "s=1", "MESSAGE": message});
    let mut entries: Vec<_> = lines.iter().map(|line| entry(line.to_string().into())).collect();
    entries.push(entry(Value::Null));
    entries.push(entry(r#"{"MESSAGE":null}"#.into()));
    let pretty = entries.iter().map(|it| format!("{it:#}\n").replace("\": ", "\" : ")).collect();
    for journal in [log(&entries), pretty] {
        let output = show(journal);
        assert_eq!(output.err, "hopline: journalctl has left out 1 line; give it `--all`\n");
        assert_eq!((output.status, output.out), (0, show(log(&lines)).out));
    }
    assert_eq!(show(log(&lines) + r#"{"MESSAGE":null}"#).err, "");
}

#[test]
fn a_log_tools_yaml_gets_the_advice_to_ask_for_json() {
    let as_members = "jsonPayload:\n  level: INFO\n  request_id: r-1\n";
    let folded = "- message: '{\"request_id\":\"r-1\",\"message\":\"request\n    ended\"}'\n";
    for yaml in [as_members, folded] {
        let output = show(yaml);
        assert!(output.status == 1 && output.err.contains("ask it for JSON"), "{}", output.err);
    }
}
