//! The thread that writes the queued lines, and tells of those that are lost.

use std::{
    io::{self, Write},
    panic::{AssertUnwindSafe, catch_unwind},
    thread,
};

use super::{
    pipe::{self, Pipe},
    queue::{self, QUEUE, Room},
};
use crate::{logs::own_lines, report::warnings::complain};

pub(super) fn spawn() -> io::Result<()> {
    let drain = Drain {
        pipe: pipe::standard_output()?,
        lines: Vec::new(),
        lost: 0,
        error: None,
        is_failing: false,
        lost_at_last_complaint: 0,
    };
    thread::Builder::new().name("hopline-logs".to_owned()).spawn(|| drain.run()).map(drop)
}

struct Drain<W> {
    pipe: Pipe<W>,
    lines: Vec<u8>,
    /// Lines that were dropped or not written, and that the log has not told of yet.
    lost: usize,
    /// Why the latest of them was not written.
    error: Option<io::Error>,
    is_failing: bool,
    lost_at_last_complaint: usize,
}

impl<W: Write> Drain<W> {
    fn run(mut self) {
        loop {
            let round = QUEUE.begin_round();
            self.write_queued();
            self.lost += QUEUE.take_dropped();
            if self.lost > 0 && !self.is_failing {
                self.log_losses();
            }
            // Whoever waits may be about to exit.
            if round.is_awaited {
                self.complain_of_losses();
            }
            self.lines.clear();
            self.lines.shrink_to(16 * pipe::WHOLE_WRITE);
            QUEUE.end_round(round);
        }
    }

    /// Lines that come meanwhile wait for the next round, so that a flush has an end.
    fn write_queued(&mut self) {
        let mut left = QUEUE.len();
        while left > 0 {
            QUEUE.take(&mut self.lines);
            left = left.saturating_sub(self.lines.len());
            let written = self.pipe.write(&self.lines);
            self.is_failing = written.is_err();
            if let Err(failure) = written {
                if self.error.is_none() {
                    complain(format_args!("log lines are being lost: {}", failure.error));
                }
                self.lost += failure.lost_lines;
                self.error = Some(failure.error);
            }
        }
    }

    fn log_losses(&mut self) {
        let told = self.lost;
        queue::with_room(Room::ForCounts, || {
            // A layer of the application's may run here, and this thread must outlive its panic.
            let _ = catch_unwind(AssertUnwindSafe(|| own_lines::lost(told, self.error.as_ref())));
        });
        self.write_queued();
        if !self.is_failing {
            self.lost -= told;
            self.lost_at_last_complaint = 0;
            self.error = self.error.take().filter(|_| self.lost > 0);
        }
    }

    fn complain_of_losses(&mut self) {
        let Some(error) = &self.error else { return };
        if self.lost > self.lost_at_last_complaint {
            self.lost_at_last_complaint = self.lost;
            complain(format_args!("{} log lines were lost: {error}", self.lost));
        }
    }
}
