//! A service as a child process.

use std::{
    io::{BufRead, BufReader},
    process::{Child, Command, Stdio},
    sync::{Arc, Mutex},
};

use crate::{Result, tally::Tally};

/// The child is killed when this is dropped.
pub(crate) struct Process {
    child: Child,
    pub(crate) port: u16,
    pub(crate) tally: Arc<Mutex<Tally>>,
}

impl Process {
    pub(crate) fn start(port: u16, next: Option<u16>) -> Result<Self> {
        let mut command = Command::new(std::env::current_exe()?);
        command.arg(format!("--serve={port}")).args(next.map(|next| format!("--next={next}")));
        command.env_remove("RUST_LOG").env_remove("HOPLINE_LOG_FORMAT");
        let child = command.stdout(Stdio::piped()).spawn()?;
        let mut process = Self { child, port, tally: Arc::default() };
        // The port, and then the log.
        let mut lines = BufReader::new(process.child.stdout.take().ok_or("no output")?).lines();
        process.port = lines.next().ok_or("no port")??.parse()?;
        let tally = process.tally.clone();
        std::thread::spawn(move || {
            lines.map_while(std::io::Result::ok).for_each(|line| tally.lock().unwrap().read(&line));
        });
        Ok(process)
    }

    pub(crate) fn resident_kib(&self) -> Result<u64> {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id()))?;
        let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).ok_or("no VmRSS")?;
        Ok(line.trim_end_matches("kB").trim().parse()?)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
