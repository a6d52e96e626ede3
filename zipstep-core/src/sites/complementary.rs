//! Cook and Misra's two complementary locks, `u` and `v`, and the data that they protect.
//!
//! Between calls exactly one lock is full, and which one it is encodes the site's state. A method begins by
//! taking the full lock. That leaves both empty, which excludes every other method. It ends by filling one
//! lock. It then wakes one thread that waits for that lock, and all threads that wait for either.

use super::flag::Flag;
use crate::sync::{UnsafeCell, in_drop};
use crate::wait::{Limit, Places, Stopped, WaitStrategy};

/// The index in `places` of the threads that wait for either lock. Indices 0 and 1 are for `U` and `V`.
const EITHER: usize = 2;

/// Which of the two locks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Side {
    /// Full when the site has something to get.
    U,
    /// Full when the site has nothing to get.
    V,
}

impl Side {
    fn other(self) -> Self {
        if self == Self::U { Self::V } else { Self::U }
    }
}

/// The two locks and their data.
pub struct Complementary<T, W> {
    locks: [Flag; 2],
    places: Places<W, 3>,
    data: UnsafeCell<T>,
}

// SAFETY: `data` is reached only through a `Guard`, of which there is at most one at a time, so the data is
// sent from thread to thread and never shared.
unsafe impl<T: Send, W: Send + Sync> Sync for Complementary<T, W> {}

// A panic drops the guard, and no site calls user code while its data is half changed.
impl<T, W> std::panic::RefUnwindSafe for Complementary<T, W> {}

impl<T, W: WaitStrategy> Complementary<T, W> {
    pub fn new(full: Side, data: T, strategy: W) -> Self {
        Self::with_places(full, data, Places::new(strategy))
    }

    pub(super) fn with_places(full: Side, data: T, places: Places<W, 3>) -> Self {
        let locks = [Side::U, Side::V].map(|side| Flag::new(side == full));
        Self { locks, places, data: UnsafeCell::new(data) }
    }

    #[inline(always)]
    fn lock(&self, side: Side) -> &Flag {
        &self.locks[side as usize]
    }

    /// `u.get` or `v.get`.
    #[inline]
    pub fn get(&self, side: Side, limit: &Limit) -> Result<Guard<'_, T, W>, Stopped> {
        match self.lock(side).wait_and_set(false, self.places.of(side as usize), limit) {
            Ok(()) => Ok(Guard { locks: self, side }),
            Err(stopped) => self.retry_when_idle(side, limit, stopped),
        }
    }

    /// `u.get`, with backoff, for a lock that several callers compete for.
    #[inline]
    pub fn get_contended(&self, limit: &Limit) -> Result<Guard<'_, T, W>, Stopped> {
        match self.lock(Side::U).set_contended(false, self.places.of(Side::U as usize), limit) {
            Ok(()) => Ok(Guard { locks: self, side: Side::U }),
            Err(stopped) => self.retry_when_idle(Side::U, limit, stopped),
        }
    }

    /// Retries a call that gave up with `stopped`.
    ///
    /// While another method is running both locks are empty, which says nothing about the site's state. So
    /// a time-out is reported only after the other lock has been seen full.
    #[cold]
    fn retry_when_idle(
        &self,
        side: Side,
        limit: &Limit,
        stopped: Stopped,
    ) -> Result<Guard<'_, T, W>, Stopped> {
        while stopped == Stopped::TimedOut && !self.lock(side.other()).is_full() {
            limit.wait_for_open_lane()?;
            limit.with_deadline(None).wait_until(self.places.of(EITHER), || self.is_idle())?;
            if self.lock(side).wait_and_set(false, self.places.of(side as usize), limit).is_ok() {
                return Ok(Guard { locks: self, side });
            }
        }
        Err(stopped)
    }

    /// Whether no method is running.
    #[inline(always)]
    fn is_idle(&self) -> bool {
        self.locks.iter().any(Flag::is_full)
    }

    /// `(u.get | v.get)`: takes exactly one, and leaves no get pending. It waits only for the method that
    /// is under way, if there is one.
    #[inline]
    pub fn get_either(&self) -> Guard<'_, T, W> {
        let take = || [Side::U, Side::V].into_iter().find(|&side| self.lock(side).try_set(false));
        let side = super::unlimited(Limit::NONE.wait(self.places.of(EITHER), || self.is_idle(), take));
        Guard { locks: self, side }
    }
}

/// Exclusive access to the data, from taking a lock until filling one. Dropping it, even in a panic, fills
/// the lock that was taken, unless the other has been chosen.
pub struct Guard<'a, T, W: WaitStrategy> {
    locks: &'a Complementary<T, W>,
    side: Side,
}

impl<T, W: WaitStrategy> Guard<'_, T, W> {
    /// The lock that was taken.
    pub fn side(&self) -> Side {
        self.side
    }

    #[inline]
    pub fn with<R>(&mut self, change: impl FnOnce(&mut T) -> R) -> R {
        // SAFETY: both locks are empty while this guard lives, so it is the only guard, and the locks order
        // it after the previous one. `&mut self` makes this its only reference to the data.
        self.locks.data.with_mut(|data| change(unsafe { &mut *data }))
    }

    /// Chooses the lock that is filled when the guard is dropped.
    #[inline]
    pub(super) fn fill_on_drop(&mut self, side: Side) {
        self.side = side;
    }

    /// `u.put` or `v.put`.
    #[inline]
    pub fn put(mut self, side: Side) {
        self.fill_on_drop(side);
    }
}

impl<T, W: WaitStrategy> Drop for Guard<'_, T, W> {
    #[inline]
    fn drop(&mut self) {
        self.locks.lock(self.side).fill();
        in_drop(|| self.locks.places.wake_one_and_every(self.side as usize, EITHER));
    }
}
