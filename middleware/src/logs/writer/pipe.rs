//! Writes that other processes on the same pipe cannot come between.

use std::{
    collections::VecDeque,
    io::{self, ErrorKind, Write},
    sync::atomic::{AtomicU64, Ordering::Relaxed},
    thread,
    time::Duration,
};

/// Linux's `PIPE_BUF`: a pipe takes a write of up to this many bytes in one piece.
pub(super) const WHOLE_WRITE: usize = 4096;
/// What a pipe holds on Linux. A longer write is not whole either, and would hide the reader's
/// progress until its end.
const CAPACITY: usize = 64 << 10;

static WRITES: AtomicU64 = AtomicU64::new(0);

/// Grows while the reader makes progress, or writes fail.
pub(super) fn writes() -> u64 {
    WRITES.load(Relaxed)
}

/// As many whole lines as fit in one piece, or else one longer line.
pub(super) fn len_of_next_write(lines: &VecDeque<u8>) -> usize {
    if lines.len() <= WHOLE_WRITE {
        return lines.len();
    }
    let last_that_fits = lines.range(..WHOLE_WRITE).rposition(|&byte| byte == b'\n');
    let end = last_that_fits.or_else(|| lines.iter().position(|&byte| byte == b'\n'));
    end.map_or(lines.len(), |end| end + 1)
}

/// A descriptor of our own. `io::Stdout` has a lock that a thread may hold as it panics, and a
/// buffer that hides how much of a failed write came out.
#[cfg(unix)]
pub(super) fn standard_output() -> io::Result<Pipe<std::fs::File>> {
    use std::os::fd::AsFd;
    let out = std::fs::File::from(io::stdout().as_fd().try_clone_to_owned()?);
    // A file has no reader to wait for, and takes any line whole.
    let is_file = out.metadata().is_ok_and(|it| it.is_file());
    Ok(Pipe::new(out, if is_file { usize::MAX } else { CAPACITY }))
}

#[cfg(not(unix))]
pub(super) fn standard_output() -> io::Result<Pipe<io::Stdout>> {
    Ok(Pipe::new(io::stdout(), CAPACITY))
}

pub(super) struct Pipe<W> {
    out: W,
    longest_write: usize,
    /// A write failed in the middle of a line, as on a full disk. No other line may continue it.
    is_torn: bool,
}

pub(super) struct Failure {
    pub(super) lost_lines: usize,
    pub(super) error: io::Error,
}

impl<W: Write> Pipe<W> {
    fn new(out: W, longest_write: usize) -> Self {
        Self { out, longest_write, is_torn: false }
    }

    pub(super) fn write(&mut self, lines: &[u8]) -> Result<(), Failure> {
        let mut rest = lines;
        self.end_torn_line().and_then(|()| self.write_all(&mut rest)).map_err(|error| {
            WRITES.fetch_add(1, Relaxed);
            let written = &lines[..lines.len() - rest.len()];
            self.is_torn |= written.last().is_some_and(|&byte| byte != b'\n');
            Failure { lost_lines: rest.iter().filter(|&&byte| byte == b'\n').count(), error }
        })
    }

    fn end_torn_line(&mut self) -> io::Result<()> {
        if self.is_torn {
            self.write_all(&mut &b"\n"[..])?;
            self.is_torn = false;
        }
        Ok(())
    }

    /// Leaves in `rest` what was not written.
    fn write_all(&mut self, rest: &mut &[u8]) -> io::Result<()> {
        let mut pause = Duration::from_micros(250);
        while !rest.is_empty() {
            match self.out.write(&rest[..rest.len().min(self.longest_write)]) {
                Ok(0) => return Err(ErrorKind::WriteZero.into()),
                Ok(len) => {
                    *rest = &rest[len..];
                    WRITES.fetch_add(1, Relaxed);
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                // Any process that shares the pipe can make it non-blocking, and std has no `poll`.
                Err(error) if error.kind() == ErrorKind::WouldBlock => {
                    thread::sleep(pause);
                    pause = (2 * pause).min(Duration::from_millis(10));
                }
                Err(error) => return Err(error),
            }
        }
        self.out.flush()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Takes so many bytes, or fails, at each write. After its script it takes everything.
    struct Scripted(VecDeque<Result<usize, ErrorKind>>, Vec<u8>);

    impl Write for Scripted {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            let len = self.0.pop_front().unwrap_or(Ok(bytes.len()))?;
            self.1.write(&bytes[..len])
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    fn scripted<const N: usize>(script: [Result<usize, ErrorKind>; N]) -> Pipe<Scripted> {
        Pipe::new(Scripted(script.into(), Vec::new()), CAPACITY)
    }

    #[test]
    fn a_write_ends_with_a_line() {
        let next = |lens: &[usize]| {
            let lines = lens.iter().flat_map(|len| ("x".repeat(len - 1) + "\n").into_bytes());
            len_of_next_write(&lines.collect())
        };
        assert_eq!(next(&[]), 0);
        assert_eq!(next(&[2000, 2096, 1]), 4096);
        assert_eq!(next(&[2000, 2097]), 2000);
        assert_eq!(next(&[4097, 10]), 4097);
        assert_eq!(len_of_next_write(&vec![b'x'; 5000].into()), 5000);
    }

    #[test]
    fn a_short_or_put_off_write_goes_on_where_it_stopped() {
        let mut pipe =
            scripted([Ok(2), Err(ErrorKind::WouldBlock), Err(ErrorKind::Interrupted), Ok(3)]);
        assert!(pipe.write(b"one\ntwo\n").is_ok());
        assert_eq!(pipe.out.1, b"one\ntwo\n");
    }

    #[test]
    fn no_line_continues_one_that_a_full_disk_cut() {
        let full = Err(ErrorKind::StorageFull);
        let mut pipe = scripted([Ok(6), full, full, Ok(1), Ok(5), Ok(0)]);
        let mut lost = |lines: &[u8]| pipe.write(lines).err().map(|failure| failure.lost_lines);
        assert_eq!(lost(b"one\ntwo\nthree\n"), Some(2));
        assert_eq!(lost(b"four\n"), Some(1));
        assert_eq!(lost(b"five\nsix\n"), Some(1));
        assert_eq!(lost(b"seven\n"), None);
        assert_eq!(pipe.out.1, b"one\ntw\nfive\nseven\n");
    }
}
