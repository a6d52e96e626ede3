//! The ticket lock: first come, first served. All waiters watch one line, and all wait for one that
//! has lost its CPU.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crossbeam_utils::CachePadded;

use super::exclusion::{Exclusion, until};
use crate::sync::AtomicU32;
use crate::wait::WaitStrategy;

pub(super) struct Ticket<W> {
    next: CachePadded<AtomicU32>,
    serving: CachePadded<AtomicU32>,
    waiters: W,
}

impl<W: WaitStrategy> Exclusion<W> for Ticket<W> {
    const NAME: &'static str = "ticket";

    fn new(_: usize, mut wait: impl FnMut() -> W) -> Self {
        Self { next: AtomicU32::new(0).into(), serving: AtomicU32::new(0).into(), waiters: wait() }
    }

    #[inline(always)]
    fn with<R>(&self, _: usize, section: impl FnOnce() -> R) -> R {
        // Relaxed: tickets only have to differ.
        let ticket = self.next.fetch_add(1, Relaxed);
        // Pairs with the Release below.
        until(&self.waiters, || self.serving.load(Acquire) == ticket);
        let result = section();
        // Pairs with the next holder's Acquire.
        self.serving.store(ticket.wrapping_add(1), Release);
        self.waiters.notify();
        result
    }
}
