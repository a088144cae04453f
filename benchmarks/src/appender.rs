//! The peer's writer: tracing-appender over a `BufWriter`, with a count of the lines that it drops.

use std::{
    io::{BufWriter, stdout},
    sync::mpsc::{Receiver, Sender, channel},
    thread,
    time::Duration,
};

use tracing_appender::non_blocking::{ErrorCounter, NonBlockingBuilder};
use tracing_subscriber::{EnvFilter, fmt::MakeWriter, fmt::writer::MakeWriterExt};

/// `RUST_LOG`, or else the default. Neither can hide the count of dropped lines.
pub fn filter(default: &str) -> EnvFilter {
    let filter = EnvFilter::try_from_default_env().unwrap_or_else(|_| default.into());
    filter.add_directive("dropped_lines=warn".parse().expect("the directive is valid"))
}

/// The writer for a log layer, and a guard to keep until `main` ends.
pub fn writer() -> (impl for<'a> MakeWriter<'a>, Flush) {
    let builder = NonBlockingBuilder::default().buffered_lines_limit(16_000);
    let (queue, worker) = builder.finish(BufWriter::new(stdout()));
    let dropped = queue.error_counter();
    let (stop, stopping) = channel();
    let (finish, finished) = channel();
    // All that can block on standard output is on this thread, dropping `worker` included.
    thread::spawn(move || {
        let mut told = 0;
        while stopping.recv_timeout(Duration::from_secs(1)).is_err() {
            told = tell(&dropped, told);
        }
        tell(&dropped, told);
        drop(worker);
        let _ = finish.send(());
    });
    // The count goes past the queue, which could drop it too.
    let writer = queue.with_filter(|line| line.target() != "dropped_lines").or_else(stdout);
    (writer, Flush { stop, finished })
}

/// Logs how many more lines were dropped, and returns the total.
fn tell(dropped: &ErrorCounter, told: usize) -> usize {
    // A stuck write holds this lock, so the count is taken when the reader is back.
    let _stdout = stdout().lock();
    let total = dropped.dropped_lines();
    if total > told {
        tracing::warn!(target: "dropped_lines", count = total - told, "log lines were dropped");
    }
    total
}

/// Dropping this writes the queued lines, or gives up if nobody reads them.
#[derive(Debug)]
pub struct Flush {
    stop: Sender<()>,
    finished: Receiver<()>,
}

impl Drop for Flush {
    fn drop(&mut self) {
        let _ = self.stop.send(());
        let _ = self.finished.recv_timeout(Duration::from_secs(2));
    }
}
