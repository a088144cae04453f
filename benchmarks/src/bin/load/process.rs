//! A service as a child process.

use std::{
    io::{BufRead, BufReader},
    process::{Child, Command, Stdio},
};

use crate::Result;

/// The child is killed when this is dropped.
pub(crate) struct Process {
    child: Child,
    pub(crate) port: u16,
}

impl Process {
    pub(crate) fn start(port: u16, next: Option<u16>) -> Result<Self> {
        let mut command = Command::new(std::env::current_exe()?);
        command.arg(format!("--serve={port}")).args(next.map(|next| format!("--next={next}")));
        let mut process = Self { child: command.stdout(Stdio::piped()).spawn()?, port };
        let mut line = String::new();
        BufReader::new(process.child.stdout.take().ok_or("no output")?).read_line(&mut line)?;
        process.port = line.trim().parse()?;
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
