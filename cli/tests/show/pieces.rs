//! Long lines, which container runtimes split.

use serde_json::json;

use crate::support::{Visit, assert_is_checkout, checkout, log, search, show};

fn json_file(stream: &str, text: &str, is_last: bool) -> String {
    let log = format!("{text}{}", if is_last { "\n" } else { "" });
    format!("{}\n", json!({"log": log, "stream": stream, "time": "2026-12-20T06:48:11.5Z"}))
}

fn cri(stream: &str, text: &str, is_last: bool) -> String {
    format!("2026-12-20T06:48:11.5Z {stream} {} {text}\n", if is_last { "F" } else { "P" })
}

const RUNTIMES: [fn(&str, &str, bool) -> String; 2] = [json_file, cri];

#[test]
fn a_line_may_be_split_anywhere_and_the_streams_may_alternate() {
    let line = Visit::top("a", 1).line(0.0, "INFO", "two\nlines {\"a\":1} stdout P ").to_string();
    let expected = search("r-1", line.as_bytes());
    for piece in RUNTIMES {
        for at in 1..=line.len() {
            let pieces = [
                piece("stdout", "before", true),
                piece("stdout", &line[..at], false),
                piece("stderr", "between", true),
                piece("stdout", &line[at..], true),
            ];
            assert_eq!(search("r-1", pieces.concat().as_bytes()), expected, "{pieces:?}");
        }
    }
}

#[test]
fn a_line_may_have_many_pieces() {
    for piece in RUNTIMES {
        let mut input = String::new();
        for line in log(&checkout()).lines() {
            let parts = line.as_bytes().chunks(7).map(|part| str::from_utf8(part).unwrap());
            input.extend(parts.map(|part| piece("stderr", part, false)));
            input += &piece("stderr", "", true);
        }
        assert_is_checkout(input);
    }
}

#[test]
fn a_line_whose_last_piece_never_came_is_counted_and_hides_no_other() {
    let log = log(&checkout());
    let start = &log[..log.find("\"service\"").unwrap()];
    for piece in RUNTIMES {
        let whole: String = log.lines().map(|line| piece("stdout", line, true)).collect();
        let cut = piece("stdout", start, false);
        let output = show(format!("{cut}{whole}{cut}"));
        assert_eq!(output.out, show(&log).out);
        assert_eq!(output.err, "hopline: skipped 2 lines with the id, cut short or damaged\n");
    }
}

#[test]
fn pieces_that_come_to_over_16_mib_are_skipped_and_counted() {
    let long = cri("stdout", &"x".repeat(1 << 20), false).repeat(17) + &cri("stdout", "", true);
    let output = show(long + &log(&checkout()));
    assert_eq!((output.status, &*output.err), (0, "hopline: skipped 1 line of over 16 MiB\n"));
}

#[test]
fn docker_logs_puts_the_time_before_each_piece() {
    let line = Visit::top("a", 1).line(0.0, "INFO", &"x".repeat(40_000)).to_string();
    let stamp = |piece| [b"2026-12-20T06:48:11.589722123Z ".as_slice(), piece].concat();
    let stamped: Vec<_> = line.as_bytes().chunks(16 << 10).flat_map(stamp).collect();
    assert_eq!(search("r-1", &stamped[..]), search("r-1", line.as_bytes()));
}

#[test]
fn an_id_in_two_pieces_is_found_far_into_a_log() {
    let line = Visit::top("a", 1).line(0.0, "INFO", "hello").to_string();
    let (start, end) = line.split_at(line.find("r-1").unwrap() + 1);
    for piece in RUNTIMES {
        let others = piece("stdout", &"x".repeat(1000), true).repeat(300);
        let pieces = piece("stdout", start, false) + &piece("stdout", end, true);
        let input = "of another log\n".repeat(20_000)
            + &pieces
            + &others
            + &pieces.replace("hello", "again");
        assert_eq!(
            search("r-1", (input + &others).as_bytes()).0["visits"][0]["lines"]
                .as_array()
                .unwrap()
                .len(),
            2
        );
    }
}
