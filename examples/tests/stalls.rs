//! The demo's logs, when the reader of its standard output keeps up, stops, comes back or leaves.

#![cfg(unix)]

mod piped;

use std::process::Command;

use piped::{Service, told};

/// At two lines each, these fill the pipe and not the queue.
const FILL_THE_PIPE: usize = 200;
/// At two lines each, these fill the queue too.
const FILL_THE_QUEUE: usize = 2_500;

/// How many of these lines are about a request, and how many more they say were dropped.
fn written_and_dropped(lines: &[String]) -> (usize, usize) {
    let written = lines.iter().filter(|line| line.contains("request_id")).count();
    (written, lines.iter().filter_map(|line| told(line)).sum())
}

fn resident_kib(service: &Service) -> usize {
    if let Ok(status) = std::fs::read_to_string(format!("/proc/{}/status", service.id())) {
        let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).unwrap();
        return line.trim_end_matches("kB").trim().parse().unwrap();
    }
    let ps = Command::new("ps").args(["-o", "rss=", "-p", &service.id().to_string()]).output();
    String::from_utf8(ps.unwrap().stdout).unwrap().trim().parse().unwrap()
}

#[test]
fn an_idle_service_holds_no_line_back() {
    for format in ["json", "text"] {
        let mut service = Service::start(format, "info");
        service.ask(1);
        assert!(service.next_line().contains("handling"));
        assert!(service.next_line().contains("request ended"));
    }
}

#[test]
fn the_queued_lines_are_out_after_sigterm() {
    let mut service = Service::start("json", "info");
    service.ask(FILL_THE_PIPE);
    service.terminate();
    let lines = service.remaining_lines();
    assert!(service.exits_cleanly());
    assert_eq!(written_and_dropped(&lines), (2 * FILL_THE_PIPE, 0));
    assert!(lines.last().unwrap().contains("stopped"));
}

#[test]
fn with_no_reader_it_answers_in_bounded_memory_and_exits() {
    let mut service = Service::start("json", "info");
    service.ask(FILL_THE_QUEUE);
    let when_full = resident_kib(&service);
    // Their lines would take over 8 MiB.
    service.ask(FILL_THE_QUEUE);
    let later = resident_kib(&service);
    assert!(later < when_full + 1024, "grew from {when_full} KiB to {later}");
    service.terminate();
    assert!(service.exits_cleanly());
}

#[test]
fn it_exits_with_a_full_pipe_and_room_in_the_queue() {
    let mut service = Service::start("text", "info");
    service.ask(FILL_THE_PIPE);
    service.terminate();
    assert!(service.exits_cleanly());
}

#[test]
fn each_dropped_line_is_told_once_when_the_reader_is_back() {
    let mut service = Service::start("json", "info");
    for _stall in 0..2 {
        service.ask(FILL_THE_QUEUE);
        let (mut written, mut dropped) = (0, 0);
        while written + dropped < 2 * FILL_THE_QUEUE {
            let line = service.next_line();
            serde_json::from_str::<serde_json::Value>(&line).expect(&line);
            match told(&line) {
                Some(count) => dropped += count,
                None => written += 1,
            }
        }
        assert!(dropped > 0);
        assert_eq!(written + dropped, 2 * FILL_THE_QUEUE);
    }
    service.ask(1);
    service.terminate();
    assert_eq!(written_and_dropped(&service.remaining_lines()), (2, 0));
}

#[test]
fn the_count_is_told_at_exit_whatever_the_filter() {
    // This filter names other targets only.
    let mut service = Service::start("text", "hopline=info,hopline_demo=info");
    service.ask(FILL_THE_QUEUE);
    service.terminate();
    let lines = service.remaining_lines();
    assert!(service.exits_cleanly());
    let (written, dropped) = written_and_dropped(&lines);
    let stopped = lines.iter().filter(|line| line.contains("stopped")).count();
    assert!(dropped > 0);
    assert_eq!(written + stopped + dropped, 2 * FILL_THE_QUEUE + 1);
}

#[test]
fn it_answers_and_exits_after_the_reader_has_closed_the_pipe() {
    let mut service = Service::start("json", "info");
    service.close_the_pipe();
    service.ask(FILL_THE_PIPE);
    service.terminate();
    assert!(service.exits_cleanly());
}
