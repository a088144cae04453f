//! Standard output behind a queue, so that a reader that stops cannot stop the service.
//!
//! tracing-appender would be the crate for this. But it bounds its queue in lines and not in bytes,
//! allocates for each line, ignores failed writes, cuts a buffered write in the middle of a line,
//! and writes nothing once its guard is gone.

mod drain;
mod pipe;
mod queue;

use std::{fmt, io, sync::mpsc, thread, time::Duration};

use tracing_subscriber::fmt::MakeWriter;

use super::InitError;
use crate::report::warnings::complain;
use queue::{QUEUE, Room};

/// The writer of [`init`](super::init), for a subscriber of your own, and its guard.
///
/// ```
/// let (writer, _logs) = hopline::logs::writer()?;
/// tracing_subscriber::fmt().with_writer(writer).init();
/// # Ok::<(), hopline::logs::InitError>(())
/// ```
///
/// A process has one queue of 8 MiB, which all its writers share. A thread empties it every 10 ms
/// or sooner. A write holds whole lines, and at most 4,096 bytes unless one line is longer. On
/// Linux, processes can therefore share a pipe, and only such a longer line can be torn. Except
/// to a file, a line of over 64 KiB takes several writes.
///
/// | when | the lines |
/// |---|---|
/// | the reader keeps up | All are written, in order. |
/// | the reader stops or falls behind | They wait in the queue. When that is full, later ones are dropped. Requests go on. |
/// | the reader is back | The waiting lines are written, and then a warning with the number that were dropped. |
/// | the pipe is closed or the disk is full | They are lost, and standard error says so. Their number is in that warning once a write succeeds, or on standard error at exit. |
///
/// That warning has the target `dropped_lines`, and the number in `count`. It goes to the layer that
/// you gave [`log_panics`](super::log_panics), or else to all layers of the global subscriber, past
/// their filters.
///
/// # Errors
///
/// If the system has no thread or no file descriptor left.
pub fn writer() -> Result<(Writer, Guard), InitError> {
    Ok((start()?, Guard::new()))
}

pub(super) fn start() -> Result<Writer, InitError> {
    QUEUE.start_once(drain::spawn).map_err(InitError::no_writer)?;
    Ok(Writer(()))
}

/// Logs a panic's line, even to a full queue, and waits until it is out, since an abort may follow.
pub(super) fn log_before_abort(log: impl FnOnce()) {
    queue::with_room(Room::ForPanics, log);
    if cfg!(panic = "abort") {
        QUEUE.flush();
    } else {
        // Most such panics are caught, and their requests go on.
        QUEUE.flush_unless_behind();
    }
}

/// What [`writer`] makes. Each write is queued whole or dropped whole, and never waits or fails.
#[derive(Debug, Clone)]
pub struct Writer(());

impl io::Write for Writer {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        QUEUE.push(line);
        Ok(line.len())
    }

    /// In one piece, so that no other thread's line comes between its parts.
    fn write_fmt(&mut self, line: fmt::Arguments<'_>) -> io::Result<()> {
        self.write_all(fmt::format(line).as_bytes())
    }

    /// Does not wait. Dropping the [`Guard`] does.
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl MakeWriter<'_> for Writer {
    type Writer = Self;

    fn make_writer(&self) -> Self {
        self.clone()
    }
}

/// Dropping this writes the lines that are queued. Keep it until `main` ends.
///
/// It gives up once the reader has taken nothing for two seconds. Later lines are still written.
///
/// `process::exit` can lose the queued lines, and a return from `main` those that come after the
/// guard. With glibc nothing is lost, if the thread that made the guard is the one that exits.
#[derive(Debug)]
#[must_use = "bind it to a name such as `_logs`, so that the last lines are written when `main` ends"]
pub struct Guard(());

impl Guard {
    pub(super) fn new() -> Self {
        // Windows ends the writer's thread before it runs such a destructor.
        if cfg!(unix) {
            let _ = AT_EXIT.try_with(|_| {});
        }
        Self(())
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        if !QUEUE.flush() {
            tell_of_giving_up();
        }
    }
}

thread_local! {
    /// glibc's `exit` drops the thread-locals of its caller. So this writes the lines that come
    /// after the guard, as those of a runtime's last tasks do, and those before `process::exit`.
    static AT_EXIT: FlushOnDrop = const { FlushOnDrop };
}

struct FlushOnDrop;

impl Drop for FlushOnDrop {
    fn drop(&mut self) {
        QUEUE.flush();
    }
}

/// On a thread, since standard error may lead to the same stuck reader.
fn tell_of_giving_up() {
    let (done, is_done) = mpsc::channel();
    let _ = thread::Builder::new().spawn(move || {
        complain("the last log lines are not written, since nothing reads standard output");
        done.send(())
    });
    let _ = is_done.recv_timeout(Duration::from_millis(200));
}
