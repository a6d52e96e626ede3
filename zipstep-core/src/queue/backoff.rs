//! The brief delays within a queue's calls. A thread holds nothing that another needs during any of them.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use crate::sync::{MODEL_CHECKING, spin_loop};
use crate::wait::Pace;

/// Backoff doubles up to this many pauses: from 0.2 to 3 µs, by the processor.
const MOST_PAUSES: u32 = 64;

/// Exponential backoff after losing a race, which lets the winner keep the cache line for a few more calls.
pub(super) struct Backoff {
    pauses: u32,
}

impl Backoff {
    #[inline(always)]
    pub(super) fn new() -> Self {
        Self { pauses: 1 }
    }

    #[cold]
    pub(super) fn spin(&mut self) {
        // To loom a pause means that the thread cannot go on alone, and here it can.
        if !MODEL_CHECKING {
            (0..self.pauses).for_each(|_| spin_loop());
        }
        self.pauses = MOST_PAUSES.min(2 * self.pauses);
    }
}

/// Longer than the few cache misses that a running thread needs to finish with a slot.
const PATIENCE: Duration = Duration::from_micros(2);

/// How long to wait for a thread in the middle of a call, before taking it for stopped and going round it.
pub(super) struct Patience {
    backoff: Backoff,
    limit: Duration,
    since: Option<Instant>,
}

impl Patience {
    /// It allows a nanosecond more for each byte that the other thread has to copy.
    pub(super) fn for_value<T>() -> Self {
        let limit = PATIENCE + Duration::from_nanos(size_of::<T>() as u64);
        Self { backoff: Backoff::new(), limit, since: None }
    }

    /// Pauses, or returns false if the time is up.
    pub(super) fn wait(&mut self) -> bool {
        // Loom has no clock, so there every thread seems stopped. The first pauses are shorter than a clock read.
        let is_timed = self.backoff.pauses > 8;
        if MODEL_CHECKING || (is_timed && self.since.get_or_insert_with(Instant::now).elapsed() > self.limit)
        {
            return false;
        }
        self.backoff.spin();
        true
    }
}

/// The longest [`delay_polling`]. By then the cost of a look is spread over a hundred values or more.
const LONGEST_DELAY_NANOS: u64 = 3_000;

/// Keeps a thread that has caught up with the other side from polling the cache line which that side is writing.
///
/// Were it to look again at once, the line would move between the two for every value, and both would crawl. So
/// it first waits for as many calls of the other side as its own side has made since it last had to wait. In a
/// stream these runs grow, and the two sides come to work on different lines. After a single request the delay
/// is shorter than any answer takes.
#[inline]
pub(super) fn delay_polling(calls: u64, nanos_per_call: u64) {
    if !MODEL_CHECKING {
        Pace::from_nanos(calls.saturating_mul(nanos_per_call).min(LONGEST_DELAY_NANOS) as f64).delay();
    }
}

/// How many calls to wait for after a run: at most a quarter of the capacity, or the other side would soon have
/// to wait in its turn.
#[inline]
pub(super) fn calls_to_wait_for(run: u64, capacity: Option<usize>) -> u64 {
    capacity.map_or(run, |capacity| run.min(capacity as u64 / 4))
}

/// A side's count of calls when it last had to wait. Relaxed throughout: it only sets a delay.
#[derive(Default)]
pub(super) struct RunStart(AtomicU64);

impl RunStart {
    /// Starts a new run at `calls`, and returns the length of the last.
    #[inline]
    pub(super) fn restart(&self, calls: u64) -> u64 {
        let run = calls.saturating_sub(self.0.load(Relaxed));
        self.0.store(calls, Relaxed);
        run
    }
}
