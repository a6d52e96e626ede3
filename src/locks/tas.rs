//! Test and set: every try writes the lock's line, so waiters slow the holder down. Unfair.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crossbeam_utils::CachePadded;

use super::exclusion::{Exclusion, until};
use crate::sync::AtomicBool;
use crate::wait::WaitStrategy;

pub(super) struct TestAndSet<W> {
    is_held: CachePadded<AtomicBool>,
    waiters: W,
}

impl<W: WaitStrategy> Exclusion<W> for TestAndSet<W> {
    const NAME: &'static str = "tas";

    fn new(_: usize, mut wait: impl FnMut() -> W) -> Self {
        Self { is_held: AtomicBool::new(false).into(), waiters: wait() }
    }

    #[inline(always)]
    fn with<R>(&self, _: usize, section: impl FnOnce() -> R) -> R {
        // Pairs with the Release below. A swap would do, but loom cannot order a failed one before the release.
        until(&self.waiters, || self.is_held.compare_exchange(false, true, Acquire, Relaxed).is_ok());
        let result = section();
        // Pairs with the next holder's Acquire.
        self.is_held.store(false, Release);
        self.waiters.notify();
        result
    }
}
