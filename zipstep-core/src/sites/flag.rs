//! The full-or-empty state of a lock, and the ways to wait to change it.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{AcqRel, Relaxed, Release};

use crate::sync::{AtomicU32, MODEL_CHECKING};
use crate::wait::{Limit, Pace, Stopped, WaitStrategy};

/// How long a caller backs off from a contended lock before polling it. This is the time of many
/// uncontended acquisitions, which the holder can make without losing the cache line.
const BACKOFF_NANOS: f64 = 2000.0;

/// A flag that is full or empty. It wakes nobody: the caller that changes it must notify the waiters.
pub(super) struct Flag {
    /// The number of times that it has been filled or emptied. It is odd when the flag is full.
    changes: AtomicU32,
    /// Whether other callers overtook the last one that waited. Relaxed: it is only a hint, and pairs with
    /// nothing.
    is_contended: AtomicBool,
}

impl Flag {
    pub(super) fn new(full: bool) -> Self {
        Self { changes: AtomicU32::new(full.into()), is_contended: AtomicBool::new(false) }
    }

    #[inline(always)]
    pub(super) fn is_full(&self) -> bool {
        // Relaxed: this pairs with nothing. The compare-exchange in `try_set` provides the ordering.
        self.changes.load(Relaxed) % 2 == 1
    }

    /// Sets the state to `full` if it is currently the opposite. Returns whether it did.
    #[inline(always)]
    pub(super) fn try_set(&self, full: bool) -> bool {
        // Loading first keeps waiters from taking the cache line from each other, and orders nothing. The
        // AcqRel compare-exchange pairs with the previous one, or with the Release store in `fill`.
        let mut changes = self.changes.load(Relaxed);
        while (changes % 2 == 1) != full {
            match self.changes.compare_exchange(changes, changes.wrapping_add(1), AcqRel, Relaxed) {
                Ok(_) => return true,
                Err(newer) => changes = newer,
            }
        }
        false
    }

    /// Fills the flag. The caller must know that it is empty, and that no other thread will fill it.
    #[inline(always)]
    pub(super) fn fill(&self) {
        // Release pairs with the compare-exchange in `try_set`. The load is Relaxed because only the caller
        // can change the flag now.
        self.changes.store(self.changes.load(Relaxed).wrapping_add(1), Release);
    }

    /// Waits on `waiters` until the state is the opposite of `full`, and sets it to `full`.
    #[inline(always)]
    pub(super) fn wait_and_set<W: WaitStrategy>(
        &self,
        full: bool,
        waiters: &Arc<W>,
        limit: &Limit,
    ) -> Result<(), Stopped> {
        limit.wait(waiters, || self.is_full() != full, || self.try_set(full).then_some(()))
    }

    /// Like [`wait_and_set`](Self::wait_and_set), for a lock that several callers compete for, as around a
    /// critical section. If the lock is taken and was recently contended, the caller backs off first,
    /// because its polls would slow the holder down.
    #[inline(always)]
    pub(super) fn set_contended<W: WaitStrategy>(
        &self,
        full: bool,
        waiters: &Arc<W>,
        limit: &Limit,
    ) -> Result<(), Stopped> {
        // Relaxed: this is only a hint, and `try_set` checks the state again.
        let before = self.changes.load(Relaxed);
        if (before % 2 == 1) != full && limit.allows_a_plain_try() && self.try_set(full) {
            return Ok(());
        }
        self.set_contended_slow(before, full, waiters, limit)
    }

    #[inline(never)]
    fn set_contended_slow<W: WaitStrategy>(
        &self,
        before: u32,
        full: bool,
        waiters: &Arc<W>,
        limit: &Limit,
    ) -> Result<(), Stopped> {
        if self.is_contended.load(Relaxed) && !MODEL_CHECKING {
            Pace::from_nanos(BACKOFF_NANOS).delay();
        }
        self.wait_and_set(full, waiters, limit)?;
        // Without contention there are at most three changes: the one that this caller waited for, its own,
        // and its peer's reply. More than that means that it was overtaken.
        self.is_contended.store(self.changes.load(Relaxed).wrapping_sub(before) > 3, Relaxed);
        Ok(())
    }
}
