//! The writer, with readers that keep up, stall, leave or share the pipe, and with a full disk.

use std::{
    collections::HashMap,
    fs::{self, File},
    io,
    os::{fd::OwnedFd, unix::net::UnixDatagram},
    path::Path,
    process::Command,
    thread,
    time::Duration,
};

use rustix::fs::{OFlags, fcntl_setfl};
use serde_json::Value;

use crate::process::{PROGRAM, Process, eventually, lines_of, parse, program, rest, run};

/// How many lines each name has. All must be whole, and numbered from 0 with no gap.
fn in_order(lines: &[String]) -> HashMap<String, u64> {
    let mut counts = HashMap::new();
    for line in lines.iter().map(|line| parse(line)) {
        let count = counts.entry(line["name"].as_str().unwrap().to_owned()).or_default();
        assert_eq!(line["number"], *count);
        *count += 1;
    }
    counts
}

fn dropped(line: &Value) -> Option<u64> {
    (line["target"] == "dropped_lines").then(|| line["count"].as_u64().unwrap())
}

/// A number from a `status` file in /proc.
fn status(folder: impl AsRef<Path>, key: &str) -> u64 {
    let status = fs::read_to_string(folder.as_ref().join("status")).unwrap();
    let value = status.lines().find_map(|line| line.strip_prefix(key)).unwrap();
    value.trim_end_matches("kB").trim().parse().unwrap()
}

#[test]
fn two_processes_share_a_pipe_and_no_line_is_lost_torn_or_out_of_order() {
    let (reader, writer) = io::pipe().unwrap();
    let lines = lines_of(reader);
    thread::scope(|threads| {
        for (step, writer) in
            [("race a 1000", writer.try_clone().unwrap()), ("race b 1000", writer)]
        {
            threads.spawn(move || run(program(&[]).stdout(writer), &[step]));
        }
    });
    assert_eq!(in_order(&rest(&lines)).into_values().collect::<Vec<_>>(), [1000; 8]);
}

#[test]
fn a_write_holds_whole_lines_and_at_most_4096_bytes_unless_one_is_longer() {
    // Each write is one datagram.
    let (reader, writer) = UnixDatagram::pair().unwrap();
    reader.set_read_timeout(Some(Duration::from_secs(120))).unwrap();
    let mut process = Process::start(program(&[]).stdout(OwnedFd::from(writer)));
    for step in ["race a 200", "log long 3 9000", "log short 1000 10"] {
        process.step(step);
    }
    let (mut buffer, mut lines, mut writes) = (vec![0; 1 << 16], 0, 0);
    while lines < 1803 {
        let len = reader.recv(&mut buffer).unwrap();
        let in_write = buffer[..len].iter().filter(|&&byte| byte == b'\n').count();
        assert!(buffer[len - 1] == b'\n' && (len <= 4096 || in_write == 1), "{len} bytes");
        (lines, writes) = (lines + in_write, writes + 1);
    }
    assert!(writes < lines / 2, "{writes} writes");
}

#[test]
fn a_non_blocking_pipe_loses_nothing() {
    let (reader, writer) = io::pipe().unwrap();
    fcntl_setfl(&writer, OFlags::NONBLOCK).unwrap();
    let mut process = Process::start(program(&[]).stdout(writer));
    process.step("log short 2000 10");
    // Each is longer than the pipe, so it takes several writes.
    process.step("log long 10 200000");
    let lines = lines_of(reader);
    assert_eq!(process.finish(&[]).errors, "");
    let counts = in_order(&rest(&lines));
    assert_eq!((counts["short"], counts["long"]), (2000, 10));
}

#[test]
fn with_no_reader_memory_is_bounded_in_bytes_and_the_process_still_ends() {
    let mut process = Process::start(&mut program(&[]));
    let folder = format!("/proc/{}", process.child.id());
    process.step("log warm-up 1 300000");
    let before = status(&folder, "VmHWM:");
    process.step("log large 200 300000");
    let grown = status(&folder, "VmHWM:") - before;
    // The allocator may keep the smaller buffers that the queue has outgrown.
    assert!(grown < 17 << 10, "60 MB of lines took {grown} KiB");
    let ended = process.finish(&[]);
    assert!(ended.status.success() && ended.errors.contains("nothing reads standard output"));
}

#[test]
fn a_reader_that_is_back_gets_8_mib_and_then_the_number_of_the_rest() {
    let mut process = Process::start(&mut program(&[]));
    process.step("log a 1000 10000");
    process.start_reading();
    let mut lines = Vec::new();
    let count = loop {
        let line = process.next_line();
        match dropped(&parse(&line)) {
            Some(count) => break count,
            None => lines.push(line),
        }
    };
    assert_eq!(lines.len() as u64 + count, 1000);
    assert!((8_000_000..8_500_000).contains(&lines.concat().len()));
    assert_eq!(in_order(&process.finish(&["log b 100 10"]).lines)["b"], 100);
}

#[test]
fn a_line_that_is_longer_than_the_queue_is_counted() {
    let mut process = Process::start(&mut program(&[]));
    process.start_reading();
    process.step("log huge 1 9000000");
    assert_eq!(dropped(&parse(&process.next_line())), Some(1));
}

#[test]
fn lines_for_a_closed_pipe_or_a_full_disk_are_counted_on_standard_error() {
    let (reader, closed) = io::pipe().unwrap();
    drop(reader);
    let full = File::options().write(true).open("/dev/full").unwrap();
    for (out, cause) in [(OwnedFd::from(closed), "Broken pipe"), (full.into(), "No space left")] {
        // Another test's child may hold the reader for a moment, between its fork and its exec.
        eventually(|| rustix::io::write(&out, b"\n").is_err());
        let ended = run(program(&[]).stdout(out), &["log a 500 10", "log b 500 10"]);
        let [first, last] = ended.errors.lines().collect::<Vec<_>>()[..] else {
            panic!("{ended:?}")
        };
        assert!(first.starts_with(&format!("hopline: log lines are being lost: {cause}")));
        assert!(last.starts_with(&format!("hopline: 1000 log lines were lost: {cause}")));
        assert!(ended.status.success());
    }
}

#[test]
fn a_disk_that_has_room_again_is_told_how_many_lines_it_missed() {
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join("limited.log");
    fs::write(&path, "").unwrap();
    let file = File::options().append(true).open(&path).unwrap();
    // A limit on the size of files stands for the disk's.
    let mut command = Command::new("/bin/sh");
    command.args(["-c", r#"trap "" XFSZ; ulimit -f 16; exec "$0""#, PROGRAM]).env_clear();
    let mut process = Process::start(command.stdout(file));
    process.step("log a 500 10");
    process.step("drop-guard");
    let whole_lines = fs::read_to_string(&path).unwrap().matches('\n').count() as u64;

    fs::write(&path, "").unwrap();
    process.finish(&["log b 1 10"]);
    let text = fs::read_to_string(&path).unwrap();
    let [next, told] = text.trim().lines().map(parse).collect::<Vec<_>>().try_into().unwrap();
    assert_eq!((&next["name"], dropped(&told)), (&"b".into(), Some(500 - whole_lines)));
    assert!(told["error"].as_str().unwrap().starts_with("File too large"));
}

#[test]
fn the_guard_waits_for_a_slow_reader_as_long_as_it_reads() {
    let (reader, writer) = io::pipe().unwrap();
    let mut process = Process::start(program(&[]).stdout(writer));
    process.step("log a 1000 1000");
    process.child.stdin = None;
    let slowly = io::BufRead::lines(io::BufReader::new(reader)).map(|line| {
        thread::sleep(Duration::from_millis(3));
        line.unwrap()
    });
    assert_eq!(in_order(&slowly.collect::<Vec<_>>())["a"], 1000);
}

#[test]
fn the_guard_waits_for_a_slow_reader_in_the_middle_of_a_long_line() {
    let (mut reader, writer) = io::pipe().unwrap();
    let mut process = Process::start(program(&[]).stdout(writer));
    process.step("log long 1 2000000");
    process.step("log after 3 10");
    process.child.stdin = None;
    let (mut text, mut buffer) = (String::new(), vec![0; 32 << 10]);
    while let len @ 1.. = io::Read::read(&mut reader, &mut buffer).unwrap() {
        text += str::from_utf8(&buffer[..len]).unwrap();
        thread::sleep(Duration::from_millis(50));
    }
    let counts = in_order(&text.lines().map(str::to_owned).collect::<Vec<_>>());
    assert_eq!((counts["long"], counts["after"]), (1, 3));
}

#[test]
fn lines_after_the_guard_are_written_and_cannot_block() {
    let mut process = Process::start(&mut program(&[]));
    process.step("drop-guard");
    process.step("log unread 2000 100");
    process.start_reading();
    let ended = process.finish(&["log last 1000 10"]);
    assert_eq!(in_order(&ended.lines)["unread"], 2000);
    if cfg!(target_env = "gnu") {
        assert_eq!(in_order(&ended.lines)["last"], 1000);
    }
}

#[test]
#[cfg(target_env = "gnu")]
fn exit_on_the_main_thread_loses_no_line() {
    let ended = run(&mut program(&[]), &["log-and-exit"]);
    assert_eq!((ended.status.code(), in_order(&ended.lines)["last"]), (Some(3), 1000));
}

#[test]
fn an_idle_writer_sleeps_and_the_next_line_wakes_it() {
    let mut process = Process::start(&mut program(&[]));
    process.start_reading();
    for _ in 0..2 {
        process.step("log a 1 10");
        assert_eq!(parse(&process.next_line())["name"], "a");
        let tasks = fs::read_dir(format!("/proc/{}/task", process.child.id())).unwrap();
        let tasks: Vec<_> = tasks.map(|task| task.unwrap().path()).collect();
        let wakes =
            || tasks.iter().map(|task| status(task, "voluntary_ctxt_switches:")).sum::<u64>();
        eventually(|| {
            let before = wakes();
            thread::sleep(Duration::from_millis(200));
            wakes() == before
        });
    }
}
