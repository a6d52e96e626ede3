//! Test and test and set: waiters only read, and one that loses the race for a free lock backs off
//! for twice as long each time. Unfair.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crossbeam_utils::CachePadded;

use super::exclusion::{Exclusion, until};
use crate::sync::{AtomicBool, spin_loop};
use crate::wait::WaitStrategy;

const MOST_PAUSES: u32 = 256;

pub(super) struct TestAndTestAndSet<W> {
    is_held: CachePadded<AtomicBool>,
    waiters: W,
}

impl<W: WaitStrategy> Exclusion<W> for TestAndTestAndSet<W> {
    const NAME: &'static str = "ttas";

    fn new(_: usize, mut wait: impl FnMut() -> W) -> Self {
        Self { is_held: AtomicBool::new(false).into(), waiters: wait() }
    }

    #[inline(always)]
    fn with<R>(&self, _: usize, section: impl FnOnce() -> R) -> R {
        let mut pauses = 1;
        loop {
            // Relaxed: only the exchange decides.
            until(&self.waiters, || !self.is_held.load(Relaxed));
            // Pairs with the Release below.
            if self.is_held.compare_exchange(false, true, Acquire, Relaxed).is_ok() {
                break;
            }
            for _ in 0..pauses {
                spin_loop();
            }
            pauses = MOST_PAUSES.min(2 * pauses);
        }
        let result = section();
        // Pairs with the next holder's Acquire.
        self.is_held.store(false, Release);
        self.waiters.notify();
        result
    }
}
