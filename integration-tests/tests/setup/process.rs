//! Runs `src/bin/logging`, and reads its standard output only on demand.

use std::{
    fs::File,
    io::{BufRead, BufReader, Read, Write},
    process::{Child, Command, ExitStatus, Stdio},
    sync::mpsc::{Receiver, RecvTimeoutError, channel},
    thread,
    time::{Duration, Instant},
};

use rustix::{
    fs::{Mode, OFlags},
    pty::{self, OpenptFlags},
};
use serde_json::Value;

pub(crate) const PROGRAM: &str = env!("CARGO_BIN_EXE_logging");
const PATIENCE: Duration = Duration::from_secs(120);

pub(crate) fn program(arguments: &[&str]) -> Command {
    let mut command = Command::new(PROGRAM);
    command.args(arguments).env_clear().stdout(Stdio::piped());
    command
}

/// Does the steps with a reader that keeps up.
pub(crate) fn run(command: &mut Command, steps: &[&str]) -> Ended {
    let mut process = Process::start(command);
    process.start_reading();
    process.finish(steps)
}

/// As `run`, with standard output on a new pseudo-terminal.
pub(crate) fn run_on_terminal(command: &mut Command, steps: &[&str]) -> Ended {
    let screen =
        pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
    pty::unlockpt(&screen).unwrap();
    let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
    let terminal = rustix::fs::open(pty::ptsname(&screen, []).unwrap(), flags, Mode::empty());
    let mut process = Process::start(command.stdout(terminal.unwrap()));
    process.lines = Some(lines_of(File::from(screen)));
    process.finish(steps)
}

/// Reads on a thread, up to the end or an error, which is how a terminal ends.
pub(crate) fn lines_of(source: impl Read + Send + 'static) -> Receiver<String> {
    let (sender, lines) = channel();
    thread::spawn(move || {
        BufReader::new(source).lines().map_while(Result::ok).try_for_each(|line| sender.send(line))
    });
    lines
}

pub(crate) fn next(lines: &Receiver<String>) -> Option<String> {
    let line = lines.recv_timeout(PATIENCE);
    assert_ne!(line, Err(RecvTimeoutError::Timeout), "the process hangs");
    line.ok()
}

pub(crate) fn rest(lines: &Receiver<String>) -> Vec<String> {
    std::iter::from_fn(|| next(lines)).collect()
}

pub(crate) fn eventually(mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < PATIENCE, "it never happened");
        thread::sleep(Duration::from_millis(10));
    }
}

pub(crate) struct Process {
    pub(crate) child: Child,
    lines: Option<Receiver<String>>,
    errors: Receiver<String>,
    earlier_errors: Vec<String>,
}

impl Process {
    pub(crate) fn start(command: &mut Command) -> Self {
        let mut child = command.stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        // The command would keep a pipe that it was given open.
        command.stdout(Stdio::null());
        let errors = lines_of(child.stderr.take().unwrap());
        Self { child, lines: None, errors, earlier_errors: Vec::new() }
    }

    pub(crate) fn start_reading(&mut self) {
        self.lines = self.child.stdout.take().map(lines_of);
    }

    pub(crate) fn next_line(&self) -> String {
        next(self.lines.as_ref().unwrap()).expect("the process has ended")
    }

    /// Returns once the step is done, or the process has ended.
    pub(crate) fn step(&mut self, step: &str) {
        let _ = writeln!(self.child.stdin.as_ref().unwrap(), "{step}");
        let deadline = Instant::now() + PATIENCE;
        while let Some(line) = next(&self.errors).filter(|line| line != "done") {
            assert!(Instant::now() < deadline, "{step} takes too long");
            self.earlier_errors.push(line);
        }
    }

    /// Does the steps, and lets `main` return.
    pub(crate) fn finish(mut self, steps: &[&str]) -> Ended {
        steps.iter().for_each(|step| self.step(step));
        self.child.stdin = None;
        self.earlier_errors.extend(rest(&self.errors));
        Ended {
            status: self.child.wait().unwrap(),
            lines: self.lines.as_ref().map(rest).unwrap_or_default(),
            errors: self.earlier_errors.join("\n"),
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

#[derive(Debug)]
pub(crate) struct Ended {
    pub(crate) status: ExitStatus,
    pub(crate) lines: Vec<String>,
    pub(crate) errors: String,
}

impl Ended {
    pub(crate) fn json(&self) -> Vec<Value> {
        self.lines.iter().map(|line| parse(line)).collect()
    }

    pub(crate) fn messages(&self) -> Vec<String> {
        self.json().iter().map(|line| line["message"].as_str().unwrap().to_owned()).collect()
    }

    /// Text lines, from their level on.
    pub(crate) fn without_time(&self) -> Vec<&str> {
        self.lines.iter().map(|line| line.split_once(' ').unwrap().1.trim_start()).collect()
    }
}

pub(crate) fn parse(line: &str) -> Value {
    serde_json::from_str(line).unwrap_or_else(|error| panic!("{error}: {line}"))
}
