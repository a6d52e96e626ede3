//! The state of a lock, and how to wait to change it.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{AcqRel, Relaxed, Release};

use crate::sync::{AtomicU32, MODEL_CHECKING};
use crate::wait::{Limit, Pace, Stopped, WaitStrategy};

/// How long a caller stands back from a lock that rivals are passing round.
const BACKOFF_NANOS: f64 = 2000.0;

/// Full or empty. Whoever changes it notifies.
pub(super) struct Flag {
    /// How often it has been filled or emptied, and odd when it is full.
    changes: AtomicU32,
    /// Whether the last caller who waited was overtaken. Relaxed: it only steers.
    is_contended: AtomicBool,
}

impl Flag {
    pub(super) fn new(full: bool) -> Self {
        Self { changes: AtomicU32::new(full.into()), is_contended: AtomicBool::new(false) }
    }

    #[inline(always)]
    pub(super) fn is_full(&self) -> bool {
        // Relaxed: a look orders nothing. The exchange in `try_set` does.
        self.changes.load(Relaxed) % 2 == 1
    }

    /// Changes the state to `full` if it is the other one.
    #[inline(always)]
    pub(super) fn try_set(&self, full: bool) -> bool {
        // The load keeps waiters from taking the cache line from each other, and orders nothing.
        // The exchange pairs with the one before it, or with the store in `fill`.
        let mut changes = self.changes.load(Relaxed);
        while (changes % 2 == 1) != full {
            match self.changes.compare_exchange(changes, changes.wrapping_add(1), AcqRel, Relaxed) {
                Ok(_) => return true,
                Err(newer) => changes = newer,
            }
        }
        false
    }

    /// Fills it, for a caller that knows it to be empty and that nobody else will fill it.
    #[inline(always)]
    pub(super) fn fill(&self) {
        // Pairs with the exchange in `try_set`.
        self.changes.store(self.changes.load(Relaxed).wrapping_add(1), Release);
    }

    /// Waits at `waiters` to change the state to `full`.
    #[inline(always)]
    pub(super) fn wait_and_set<W: WaitStrategy>(
        &self,
        full: bool,
        waiters: &Arc<W>,
        limit: &Limit,
    ) -> Result<(), Stopped> {
        limit.wait(waiters, || self.is_full() != full, || self.try_set(full).then_some(()))
    }

    /// The same where callers overtake each other, as at a critical section. One that finds the lock
    /// taken first stands back: its polls would only slow the holder.
    #[inline(always)]
    pub(super) fn set_contended<W: WaitStrategy>(
        &self,
        full: bool,
        waiters: &Arc<W>,
        limit: &Limit,
    ) -> Result<(), Stopped> {
        // Relaxed: this only steers.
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
        // The change that it waited for and its own make two, and its peer may have answered already.
        self.is_contended.store(self.changes.load(Relaxed).wrapping_sub(before) > 3, Relaxed);
        Ok(())
    }
}
