//! No input makes the command panic, hang or print a control character.

use hopline_cli::{
    Search, Story,
    print::{self, Screen},
};
use proptest::{
    collection::vec,
    prelude::*,
    sample::{Index, select},
    test_runner::RngSeed,
};
use serde_json::{Value, json};
use unicode_width::UnicodeWidthStr;

use crate::support::{Edit, Visit, assert_is_checkout, checkout, log};

const TOKENS: &[&str] = &[
    "\n",
    "\r",
    "\0",
    " ",
    "\n  ",
    "{",
    "}",
    "[",
    "]",
    "\"",
    "\\",
    ":",
    ",",
    "{\n",
    "\n}",
    "r-1",
    "\u{1b}[31m",
    "\u{1b}]0;",
    "\\u001b",
    "\\ud800",
    "\u{9b}",
    "\u{202e}",
    "語",
    " stdout P ",
    " stdout F ",
    "{\"log\":\"",
    "\",\"stream\":\"stdout\"}",
    "1e999",
    "-",
    "null",
];

const KEYS: &[&str] = &[
    "timestamp",
    "level",
    "target",
    "message",
    "service",
    "visit_id",
    "called_by",
    "call_id",
    "method",
    "path",
    "host",
    "port",
    "attempt",
    "status",
    "grpc_status",
    "outcome",
    "reason",
    "error",
    "duration_ms",
    "other",
];

fn value() -> impl Strategy<Value = Value> {
    prop_oneof![
        vec(any::<char>(), 0..60).prop_map(|text| String::from_iter(text).into()),
        vec(select(TOKENS), 0..90).prop_map(|tokens| tokens.concat().into()),
        any::<f64>().prop_map(Value::from),
        select(vec![
            json!(u64::MAX),
            json!(1e18),
            json!(null),
            json!([[], {"\u{85}": 1}]),
            json!(2),
            json!(302)
        ]),
        select(vec!["9999-12-30T00:00:00Z", "-009999-01-03T00:00:00Z"]).prop_map(Value::from),
    ]
}

/// Lines of a few visits that call each other at random, with any values under hopline's keys.
fn line() -> impl Strategy<Value = Value> {
    let edits = vec((select(KEYS), value()), 0..3);
    (0..9_u64, 0..9_u64, 1..3_u64, 0..3, 0.0..9.0, edits).prop_map(
        |(caller, number, call, kind, at, edits)| {
            let visit = Visit::top("", caller).callee(call, "a", number);
            let line = match kind {
                0 => visit.line(at, "ERROR", "hello"),
                1 => visit.access([at, 9.0], "GET /", 500),
                _ => visit.call(call, [at, 9.0], "b", 500).with(json!({"attempt": call})),
            };
            edits.into_iter().fold(line, |line, (key, value)| line.with(json!({key: value})))
        },
    )
}

fn damaged_log() -> impl Strategy<Value = Vec<u8>> {
    let token = prop_oneof![select(TOKENS).prop_map(Vec::from), vec(any::<u8>(), 0..4)];
    let damage = vec((any::<Index>(), 0..20_usize, token), 0..12);
    (vec(line(), 1..20), 0..3, damage).prop_map(|(lines, form, damage)| {
        let wrap = |line: &Value| json!({"log": format!("{line}\n"), "stream": "stdout"});
        let mut bytes = Vec::from(match form {
            0 => log(&lines),
            1 => log(&lines.iter().map(wrap).collect::<Vec<_>>()),
            _ => format!("{:#}", json!(lines)),
        });
        for (at, length, token) in damage {
            let at = at.index(bytes.len());
            bytes.splice(at..bytes.len().min(at + length), token);
        }
        bytes
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 400,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_input_gives_printable_text_that_fits_and_valid_json(input in damaged_log(), width in 40..130_usize) {
        let mut search = Search::new("r-1");
        let _ = search.read(&input[..]);
        let story = Story::of(search.finish());
        let (mut page, mut json) = (Vec::new(), Vec::new());
        print::page(&story, &mut page, Screen { width, has_colour: false })?;
        print::json(&story, &mut json)?;
        let [page, json] = [page, json].map(|bytes| String::from_utf8(bytes).unwrap());
        serde_json::from_str::<Value>(&json)?;
        for output in [&page, &json] {
            prop_assert!(!output.contains(|c: char| c != '\n' && c.is_control() || c == '\u{202e}'), "{}", output);
        }
        prop_assert!(page.lines().all(|line| line.width() <= width), "{}", page);
    }

    #[test]
    fn no_other_line_changes_the_story(
        lines in Just(checkout()).prop_shuffle(),
        noise in vec(vec(select(TOKENS).prop_filter("not the id", |it| *it != "r-1"), 0..9), 10),
    ) {
        let mixed = lines.iter().zip(noise).map(|(line, noise)| format!("{line}\n{}\n", noise.concat()));
        assert_is_checkout(mixed.collect::<String>());
    }
}
