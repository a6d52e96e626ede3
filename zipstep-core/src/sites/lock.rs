//! The lock, the primitive from which the other sites are built.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{AcqRel, Relaxed, Release};

use super::{opaque_debug, unlimited};
use crate::sync::{AtomicU32, MODEL_CHECKING};
use crate::wait::{Adaptive, Limit, Pace, Stopped, WaitStrategy};

/// How long a caller stands back from a lock that rivals are passing round.
const STAND_BACK_NANOS: f64 = 2000.0;

/// Full or empty. `put` waits until it is empty and fills it, and `get` waits until it is full and
/// empties it. Any thread may call either, and sees all that the previous caller did before its call.
///
/// ```
/// # use zipstep_core as zipstep;
/// let done = zipstep::sites::Lock::new(false);
/// std::thread::scope(|scope| {
///     scope.spawn(|| done.put());
///     done.get();
/// });
/// ```
pub struct Lock<W = Adaptive> {
    /// How often it has been filled or emptied, and odd when it is full.
    changes: AtomicU32,
    /// Whether the last caller who waited was overtaken. Relaxed: it only steers.
    has_rivals: AtomicBool,
    /// Complementary locks share theirs, so that one wait can be for either.
    waiters: Arc<W>,
}

opaque_debug!(Lock<W>);

impl Lock {
    /// A lock that starts full or empty.
    pub fn new(full: bool) -> Self {
        Self::with_wait(full, Adaptive::default)
    }
}

/// An empty lock.
impl<W: WaitStrategy + Default> Default for Lock<W> {
    fn default() -> Self {
        Self::with_wait(false, W::default)
    }
}

impl<W: WaitStrategy> Lock<W> {
    /// Like [`new`](Lock::new), with a strategy from `wait`.
    pub fn with_wait(full: bool, mut wait: impl FnMut() -> W) -> Self {
        Self::sharing(full, Arc::new(wait()))
    }

    pub(super) fn sharing(full: bool, waiters: Arc<W>) -> Self {
        Self { changes: AtomicU32::new(full.into()), has_rivals: AtomicBool::new(false), waiters }
    }

    /// Waits until the lock is empty, and fills it.
    pub fn put(&self) {
        unlimited(self.put_within(&Limit::NONE));
    }

    /// Waits until the lock is full, and empties it.
    pub fn get(&self) {
        unlimited(self.get_within(&Limit::NONE));
    }

    /// [`put`](Self::put) with a limit.
    #[inline]
    pub fn put_within(&self, limit: &Limit) -> Result<(), Stopped> {
        self.compete(true, limit).inspect(|()| self.waiters.notify())
    }

    /// [`get`](Self::get) with a limit.
    #[inline]
    pub fn get_within(&self, limit: &Limit) -> Result<(), Stopped> {
        self.compete(false, limit).inspect(|()| self.waiters.notify())
    }

    /// Changes the state to `full` if it is the other one.
    #[inline(always)]
    fn turn(&self, full: bool) -> bool {
        // The load keeps waiters from taking the cache line from each other, and orders nothing.
        // The exchange pairs with the one before it, or with the store in `give`.
        let mut changes = self.changes.load(Relaxed);
        while (changes % 2 == 1) != full {
            match self.changes.compare_exchange(changes, changes.wrapping_add(1), AcqRel, Relaxed) {
                Ok(_) => return true,
                Err(newer) => changes = newer,
            }
        }
        false
    }

    /// Waits to change the state to `full`. Where callers overtake each other, as at a critical
    /// section, one that finds the lock taken first stands back: its polls would only slow the holder.
    #[inline(always)]
    pub(super) fn compete(&self, full: bool, limit: &Limit) -> Result<(), Stopped> {
        // Relaxed: this only steers.
        let before = self.changes.load(Relaxed);
        if (before % 2 == 1) != full && limit.allows_a_plain_try() && self.turn(full) {
            return Ok(());
        }
        self.compete_longer(before, full, limit)
    }

    #[inline(never)]
    fn compete_longer(&self, before: u32, full: bool, limit: &Limit) -> Result<(), Stopped> {
        if self.has_rivals.load(Relaxed) && !MODEL_CHECKING {
            Pace::from_nanos(STAND_BACK_NANOS).delay();
        }
        limit.wait(&self.waiters, || self.turn(full))?;
        // The change that it waited for and its own make two, and its peer may have answered already.
        self.has_rivals.store(self.changes.load(Relaxed).wrapping_sub(before) > 3, Relaxed);
        Ok(())
    }

    /// `get`, for a lock in which nobody ever waits to `put`.
    #[inline]
    pub(super) fn take(&self, limit: &Limit) -> Result<(), Stopped> {
        limit.wait(&self.waiters, || self.turn(false))
    }

    /// `get`, as a step that is no claim in a race.
    #[inline]
    pub(super) fn get_unclaimed(&self, limit: &Limit) -> Result<(), Stopped> {
        limit.wait_unclaimed(&self.waiters, || self.turn(false)).inspect(|()| self.waiters.notify())
    }

    /// `put`, by a caller that knows the lock to be empty and that nobody else will fill it.
    #[inline]
    pub(super) fn give(&self) {
        // Pairs with the exchange in `turn`.
        self.changes.store(self.changes.load(Relaxed).wrapping_add(1), Release);
        self.waiters.notify();
    }

    /// The slides' `(self.get | other.get)`: takes exactly one, and says whether it was `self`.
    /// No get is left pending. The locks share their waiters.
    #[inline]
    pub(super) fn take_either(&self, other: &Self, limit: &Limit) -> Result<bool, Stopped> {
        let mut took_self = false;
        let either = || {
            took_self = self.turn(false);
            took_self || other.turn(false)
        };
        limit.wait(&self.waiters, either).map(|()| took_self)
    }

    /// `get … put` around a call, to let one caller in at a time. It is no claim in a race.
    #[inline]
    pub(super) fn enter(&self, limit: &Limit) -> Result<Inside<'_, W>, Stopped> {
        limit.wait_unclaimed(&self.waiters, || self.turn(false)).map(|()| Inside(self))
    }
}

/// Gives the lock back when dropped, also by a panic.
pub(super) struct Inside<'a, W: WaitStrategy>(&'a Lock<W>);

impl<W: WaitStrategy> Drop for Inside<'_, W> {
    #[inline]
    fn drop(&mut self) {
        self.0.give();
    }
}
