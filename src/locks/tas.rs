//! Test and set: every try writes the lock's line, so waiters slow the holder down. Unfair.

use std::sync::atomic::Ordering::{Acquire, Release};

use crossbeam_utils::CachePadded;

use super::{Exclusion, until};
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
        // Pairs with the Release below.
        until(&self.waiters, || !self.is_held.swap(true, Acquire));
        let result = section();
        // Pairs with the next holder's Acquire.
        self.is_held.store(false, Release);
        self.waiters.notify();
        result
    }
}
