//! The lines that wait for standard output, and who waits for whom.

use std::{
    cell::Cell,
    collections::VecDeque,
    io, mem,
    sync::{Condvar, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use super::pipe;

const MIB: usize = 1 << 20;
/// Between two rounds of writing, so that a busy service's lines go out many to a write.
const PAUSE: Duration = Duration::from_millis(10);
/// So much ends a pause. The buffer also keeps this much room after a stall.
const BURST: usize = MIB;
const PATIENCE: Duration = Duration::from_secs(2);
/// A round that takes longer shows that the reader does not keep up.
const LONGEST_ROUND: Duration = Duration::from_millis(500);

/// A process has one standard output, and so one queue.
pub(super) static QUEUE: Queue = Queue {
    state: Mutex::new(State {
        lines: VecDeque::new(),
        dropped: 0,
        is_started: false,
        wake_at: usize::MAX,
        round_began: None,
        gave_up_at: None,
        flushes_asked: 0,
        flushes_done: 0,
    }),
    has_work: Condvar::new(),
    has_flushed: Condvar::new(),
};

/// How far a line may fill the queue. The lines that explain a loss have room when others do not.
#[derive(Clone, Copy)]
pub(super) enum Room {
    Ordinary = 8 * MIB as isize - (128 << 10),
    ForPanics = 8 * MIB as isize - (16 << 10),
    ForCounts = 8 * MIB as isize,
}

thread_local! {
    static ROOM: Cell<Room> = const { Cell::new(Room::Ordinary) };
}

pub(super) fn with_room(room: Room, log: impl FnOnce()) {
    let before = ROOM.replace(room);
    log();
    ROOM.set(before);
}

pub(super) struct Queue {
    state: Mutex<State>,
    has_work: Condvar,
    has_flushed: Condvar,
}

struct State {
    lines: VecDeque<u8>,
    dropped: usize,
    is_started: bool,
    /// The length at which the thread wants to be woken. Other lines cost no system call.
    wake_at: usize,
    round_began: Option<Instant>,
    /// The number of writes when a flush last gave up. A stall is waited for only once.
    gave_up_at: Option<u64>,
    flushes_asked: u64,
    flushes_done: u64,
}

/// One turn of the thread, in which it writes all that was queued.
pub(super) struct Round {
    pub(super) is_awaited: bool,
    flushes: u64,
}

/// For the threads that log.
impl Queue {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn start_once(&self, spawn: fn() -> io::Result<()>) -> io::Result<()> {
        let mut state = self.lock();
        if !state.is_started {
            spawn()?;
            state.is_started = true;
        }
        Ok(())
    }

    pub(super) fn push(&self, line: &[u8]) {
        let mut state = self.lock();
        let len = state.lines.len() + line.len();
        if len > ROOM.get() as usize {
            state.dropped += 1;
        } else {
            if len > state.lines.capacity() {
                // Doubling from any other size would pass the bound.
                let more = len.next_power_of_two() - state.lines.len();
                state.lines.reserve_exact(more);
            }
            state.lines.extend(line);
        }
        if state.lines.len() >= state.wake_at {
            state.wake_at = usize::MAX;
            drop(state);
            self.has_work.notify_one();
        }
    }

    /// Waits until the queued lines are written, or the reader has stopped. Says if they are.
    pub(super) fn flush(&self) -> bool {
        let mut progress = None;
        self.flush_while(|state| {
            let writes = pipe::writes();
            let (seen, since) = progress.get_or_insert((writes, Instant::now()));
            if *seen != writes {
                (*seen, *since) = (writes, Instant::now());
            } else if since.elapsed() >= PATIENCE {
                state.gave_up_at = Some(writes);
            }
            state.gave_up_at != Some(writes)
        })
    }

    /// Waits until the queued lines are written, but only for a reader that keeps up.
    pub(super) fn flush_unless_behind(&self) {
        let asked = Instant::now();
        self.flush_while(|state| {
            state.round_began.map_or(asked, |began| began.min(asked)).elapsed() < LONGEST_ROUND
        });
    }

    fn flush_while(&self, mut is_patient: impl FnMut(&mut State) -> bool) -> bool {
        let mut state = self.lock();
        if !state.is_started {
            return true;
        }
        state.flushes_asked += 1;
        let flush = state.flushes_asked;
        self.has_work.notify_one();
        while state.flushes_done < flush && is_patient(&mut state) {
            let woken = self.has_flushed.wait_timeout(state, PAUSE);
            state = woken.unwrap_or_else(PoisonError::into_inner).0;
        }
        state.flushes_done >= flush
    }
}

/// For the thread that writes.
impl Queue {
    /// Pauses, and then sleeps for as long as there is nothing to do.
    pub(super) fn begin_round(&self) -> Round {
        let paused = self.has_work.wait_timeout_while(self.lock(), PAUSE, |state| {
            state.wake_at = BURST;
            state.lines.len() < BURST && !state.is_awaited()
        });
        let state = paused.unwrap_or_else(PoisonError::into_inner).0;
        let woken = self.has_work.wait_while(state, |state| {
            state.wake_at = 0;
            state.lines.is_empty() && state.dropped == 0 && !state.is_awaited()
        });
        let mut state = woken.unwrap_or_else(PoisonError::into_inner);
        state.wake_at = usize::MAX;
        state.round_began = Some(Instant::now());
        Round { is_awaited: state.is_awaited(), flushes: state.flushes_asked }
    }

    pub(super) fn len(&self) -> usize {
        self.lock().lines.len()
    }

    /// Replaces `lines` with those of the next write.
    pub(super) fn take(&self, lines: &mut Vec<u8>) {
        let mut state = self.lock();
        let len = pipe::len_of_next_write(&state.lines);
        let (front, back) = state.lines.as_slices();
        let front = &front[..len.min(front.len())];
        lines.clear();
        lines.extend_from_slice(front);
        lines.extend_from_slice(&back[..len - front.len()]);
        state.lines.drain(..len);
    }

    pub(super) fn take_dropped(&self) -> usize {
        mem::take(&mut self.lock().dropped)
    }

    pub(super) fn end_round(&self, round: Round) {
        let mut state = self.lock();
        if state.lines.len() < BURST / 2 {
            state.lines.shrink_to(BURST);
        }
        state.round_began = None;
        state.flushes_done = round.flushes;
        drop(state);
        if round.is_awaited {
            self.has_flushed.notify_all();
        }
    }
}

impl State {
    fn is_awaited(&self) -> bool {
        self.flushes_done < self.flushes_asked
    }
}
