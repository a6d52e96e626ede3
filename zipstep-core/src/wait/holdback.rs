//! Learns how long to leave a cache line alone after a poll that failed.

use std::cell::Cell;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::Pace;
use crate::sys::hint;

/// A thread times one wait in this many. It is prime, so a thread that goes round several places
/// times them all.
const WAITS_PER_SAMPLE: u32 = 127;
/// A poll that took longer was interrupted, or did more than fetch a line.
const LONGEST_POLL: Duration = Duration::from_nanos(400);
const PART_OF_A_POLL: f64 = 0.6;
/// About how many samples the average remembers.
const MEMORY: u32 = 8;

/// A delay of somewhat over half the time that a successful poll takes.
///
/// That poll fetches a line from the peer, so it shows how far away the peer is. The peer cannot
/// answer in less, and an earlier poll only takes the line from it. Unlike the length of a wait,
/// this time does not grow with the peer's own delay, so two threads cannot drive each other up.
///
/// The atomics are Relaxed and pair with nothing: a race costs at most a poor delay.
#[derive(Debug, Default)]
pub(super) struct Holdback {
    /// [`MEMORY`] times the moving average of a successful poll.
    summed_nanos: AtomicU32,
    steps: AtomicU32,
}

impl Holdback {
    #[inline(always)]
    pub(super) fn delay(&self) {
        // The peer's turn begins when it can see our last store, so the delay begins there too.
        hint::drain_stores();
        Pace::of_steps(self.steps.load(Relaxed)).delay();
    }

    /// Whether this wait should poll through [`Self::time`]. Each thread counts for itself, so that
    /// waiters do not pass a counter's line around.
    #[inline(always)]
    pub(super) fn is_sample_due() -> bool {
        thread_local!(static WAITS_LEFT: Cell<u32> = const { Cell::new(0) });
        let left = WAITS_LEFT.get();
        WAITS_LEFT.set(left.checked_sub(1).unwrap_or(WAITS_PER_SAMPLE - 1));
        left == 0
    }

    /// Polls once, and learns from a success.
    pub(super) fn time(&self, ready: impl FnOnce() -> bool) -> bool {
        let before = Instant::now();
        let start = Instant::now();
        let is_ready = ready();
        if is_ready {
            let clock_read = start - before;
            self.learn(start.elapsed().saturating_sub(clock_read));
        }
        is_ready
    }

    fn learn(&self, poll: Duration) {
        let sum = self.summed_nanos.load(Relaxed);
        let sum = sum - sum.div_ceil(MEMORY) + poll.min(LONGEST_POLL).as_nanos() as u32;
        self.summed_nanos.store(sum, Relaxed);
        self.steps.store(Pace::from_nanos(self.nanos()).steps, Relaxed);
    }

    fn nanos(&self) -> f64 {
        f64::from(self.summed_nanos.load(Relaxed) / MEMORY) * PART_OF_A_POLL
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_delay_follows_the_polls_up_and_down_within_its_bound() {
        let holdback = Holdback::default();
        for (poll, delay) in [(120, 72.0), (5_000_000_000, 240.0), (30, 18.0), (0, 0.0)] {
            for _ in 0..100 {
                holdback.learn(Duration::from_nanos(poll));
            }
            let nanos = holdback.nanos();
            assert!((delay - 1.0..=delay).contains(&nanos), "{nanos} ns after polls of {poll} ns");
            assert_eq!(holdback.steps.load(Relaxed) > 0, poll > 0);
        }
    }
}
