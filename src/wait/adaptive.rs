//! Spins, then yields, then blocks, and skips the stages that have not been paying.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;

use super::deadline::{POLLS_PER_CLOCK_READ, has_passed};
use super::holdback::Holdback;
use super::{Futex, WaitStrategy};
use crate::sync::{MODEL_CHECKING, spin_loop, thread};

/// How long a stage tries. It outlasts a sleeping peer's wake-up, so that two threads that have
/// both blocked find their way back to spinning.
const STAGE_TIME: Duration = Duration::from_micros(50);
/// A stage that keeps failing is tried once in 4 to this power of waits.
const MOST_MISSES: u32 = 6;

/// Spins, then yields, then blocks like [`Futex`], learning from recent waits which stages to skip.
///
/// Use it when you do not control the machine. It stays near [`Yield`](super::Yield) on a shared
/// CPU, and near [`Futex`] when waits are long. On dedicated cores it stays near
/// [`Paced`](super::Paced), with a delay that it finds for itself. Each notification costs a fence.
#[derive(Debug, Default)]
pub struct Adaptive {
    /// Waiters write this, so it stays off the line that every notifier reads.
    learnt: CachePadded<Learnt>,
    sleepers: Futex,
}

#[derive(Debug, Default)]
struct Learnt {
    holdback: Holdback,
    spinning: Stage,
    yielding: Stage,
}

/// One stage's recent record. Its atomics are Relaxed and pair with nothing: they only steer, and
/// a race between waiters costs at most a poor choice.
#[derive(Debug, Default)]
struct Stage {
    misses_in_a_row: AtomicU32,
    waits_to_skip: AtomicU32,
}

impl Stage {
    #[inline(always)]
    fn is_due(&self) -> bool {
        let skip = self.waits_to_skip.load(Relaxed);
        if skip > 0 {
            self.waits_to_skip.store(skip - 1, Relaxed);
        }
        skip == 0
    }

    #[inline(always)]
    fn hit(&self) {
        if self.misses_in_a_row.load(Relaxed) > 0 {
            self.misses_in_a_row.store(0, Relaxed);
        }
    }

    fn miss(&self) {
        let misses = self.misses_in_a_row.load(Relaxed);
        self.waits_to_skip.store(4u32.pow(misses) - 1, Relaxed);
        self.misses_in_a_row.store((misses + 1).min(MOST_MISSES), Relaxed);
    }

    /// Repeats `attempt` for up to [`STAGE_TIME`]. A success that comes later than that counts as a
    /// miss: it is what a yield that gave away a time slice looks like.
    fn run(&self, mut attempt: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        let start = Instant::now();
        while !has_passed(deadline) {
            let succeeded = attempt();
            if start.elapsed() > STAGE_TIME {
                self.miss();
                return succeeded;
            }
            if succeeded {
                self.hit();
                return true;
            }
        }
        false
    }
}

/// A few polls, too brief to need a clock.
#[inline(always)]
fn spin_briefly(ready: &mut impl FnMut() -> bool) -> bool {
    (0..POLLS_PER_CLOCK_READ).any(|_| {
        spin_loop();
        ready()
    })
}

impl Adaptive {
    #[inline(always)]
    fn spin_paced(&self, ready: &mut impl FnMut() -> bool) -> bool {
        let is_lesson = Holdback::is_lesson_due();
        self.learnt.holdback.delay();
        if is_lesson { self.spin_timed(ready) } else { ready() || spin_briefly(ready) }
    }

    #[cold]
    fn spin_timed(&self, ready: &mut impl FnMut() -> bool) -> bool {
        spin_briefly(&mut || self.learnt.holdback.time(&mut *ready))
    }

    #[cold]
    fn wait_longer(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>, spin: bool) -> bool {
        let Learnt { spinning, yielding, .. } = &*self.learnt;
        if spin && spinning.run(|| spin_briefly(&mut ready), deadline) {
            return true;
        }
        let yield_once = || {
            thread::yield_now();
            ready()
        };
        yielding.is_due() && yielding.run(yield_once, deadline) || self.sleepers.block(ready, deadline)
    }
}

impl WaitStrategy for Adaptive {
    const NAME: &'static str = "adaptive";

    #[inline(always)]
    fn wait(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        if ready() {
            return true;
        }
        if MODEL_CHECKING {
            // The timed stages only repeat the poll above.
            return self.sleepers.block(ready, deadline);
        }
        let spin = self.learnt.spinning.is_due();
        if spin && self.spin_paced(&mut ready) {
            self.learnt.spinning.hit();
            return true;
        }
        self.wait_longer(ready, deadline, spin)
    }

    #[inline(always)]
    fn notify(&self) {
        self.sleepers.notify();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn skipped(stage: &Stage) -> usize {
        std::iter::repeat_with(|| stage.is_due()).take_while(|due| !due).count()
    }

    #[test]
    fn a_failing_stage_is_tried_ever_less_until_it_succeeds() {
        let stage = Stage::default();
        let after_miss = |_| {
            stage.miss();
            skipped(&stage)
        };
        assert_eq!([(); 8].map(after_miss), [0, 3, 15, 63, 255, 1023, 4095, 4095]);
        stage.hit();
        assert_eq!(after_miss(()), 0);
    }
}
