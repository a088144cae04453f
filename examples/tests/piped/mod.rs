//! The demo's inventory, with its standard output on a pipe that is read only on demand.

use std::{
    io::{BufRead, BufReader, Write},
    net::TcpStream,
    process::{Child, ChildStdout, Command, Stdio},
    sync::mpsc::{RecvTimeoutError, Sender, channel},
    thread,
    time::Duration,
};

/// A service that hangs is killed after this long, which fails whatever is waiting for it.
const PATIENCE: Duration = Duration::from_secs(120);

pub(crate) struct Service {
    child: Child,
    address: String,
    pipe: Option<BufReader<ChildStdout>>,
    _keeps_the_watchdog: Sender<()>,
}

impl Service {
    /// Each request gets two lines: the handler's, and the access line.
    pub(crate) fn start(format: &str, filter: &str) -> Self {
        let mut child = Command::new(env!("CARGO_BIN_EXE_hopline-demo"))
            .args(["serve", "config/inventory.yaml"])
            .env("HOPLINE__LISTEN", "127.0.0.1:0")
            .env("HOPLINE__LOG_FORMAT", format)
            .env("HOPLINE__PROPAGATION__MAX_ID_LENGTH", "1024")
            .env("RUST_LOG", filter)
            .env_remove("OTEL_EXPORTER_OTLP_ENDPOINT")
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let (id, (alive, ended)) = (child.id(), channel());
        thread::spawn(move || {
            if ended.recv_timeout(PATIENCE) == Err(RecvTimeoutError::Timeout) {
                signal("KILL", id);
            }
        });
        let pipe = child.stdout.take().map(BufReader::new);
        let mut service = Self { child, address: String::new(), pipe, _keeps_the_watchdog: alive };
        let line = service.next_line();
        let (_, rest) = line.split_once("listening on http://").expect(&line);
        service.address = rest.split(['"', '\n']).next().unwrap().to_owned();
        service
    }

    pub(crate) fn id(&self) -> u32 {
        self.child.id()
    }

    /// Sends requests one after another, and expects a 200 for each.
    pub(crate) fn ask(&self, requests: usize) {
        let mut socket = &TcpStream::connect(&self.address).unwrap();
        let mut lines = BufReader::new(socket).lines().map(Result::unwrap);
        // Long ids fill the queue with fewer requests.
        let ids = format!("request-id: {0}\r\nsession-id: {0}", "x".repeat(1024));
        let request = format!("GET / HTTP/1.1\r\nhost: localhost\r\n{ids}\r\n\r\n");
        for _ in 0..requests {
            socket.write_all(request.as_bytes()).unwrap();
            assert_eq!(lines.next().as_deref(), Some("HTTP/1.1 200 OK"));
            lines.find(|line| line == "inventory").expect("no body");
        }
    }

    pub(crate) fn next_line(&mut self) -> String {
        self.pipe.as_mut().unwrap().lines().next().expect("the service has ended").unwrap()
    }

    pub(crate) fn remaining_lines(&mut self) -> Vec<String> {
        let text = std::io::read_to_string(self.pipe.take().unwrap()).unwrap();
        text.lines().map(str::to_owned).collect()
    }

    pub(crate) fn close_the_pipe(&mut self) {
        self.pipe = None;
    }

    pub(crate) fn terminate(&self) {
        signal("TERM", self.id());
    }

    pub(crate) fn exits_cleanly(&mut self) -> bool {
        self.child.wait().unwrap().success()
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn signal(name: &str, id: u32) {
    let kill = Command::new("sh").arg("-c").arg(format!("kill -{name} {id}")).status();
    assert!(kill.unwrap().success());
}

/// The count, if this line tells of dropped lines. It may be JSON or text.
pub(crate) fn told(line: &str) -> Option<usize> {
    let (_, rest) = line.split_once("log lines were dropped")?;
    rest.split(|c: char| !c.is_ascii_digit()).find_map(|digits| digits.parse().ok())
}
