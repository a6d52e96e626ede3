//! The slides' two complementary locks, `u` and `v`, around the data that they guard.
//!
//! At rest exactly one is full, and which one tells the site's state. A method begins by taking
//! one, which leaves both empty and so shuts out every other method. It ends by filling one, and
//! wakes one of those who wait for that lock, and all who wait for either.

use super::flag::Flag;
use crate::sync::{UnsafeCell, in_drop};
use crate::wait::{Limit, Places, Stopped, WaitStrategy};

/// The place of those who wait for either lock. Each side's own place has the side's number.
const EITHER: usize = 2;

/// Which of the two locks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Side {
    /// Full when the site has something to get.
    U,
    /// Full when it has not.
    V,
}

impl Side {
    fn other(self) -> Self {
        if self == Self::U { Self::V } else { Self::U }
    }
}

pub struct Complementary<T, W> {
    locks: [Flag; 2],
    places: Places<W, 3>,
    data: UnsafeCell<T>,
}

// SAFETY: `data` is reached only through a `Guard`, of which there is at most one at a time, so the
// data is sent from thread to thread and never shared.
unsafe impl<T: Send, W: Send + Sync> Sync for Complementary<T, W> {}

// A panic ends the turn, and no site calls its user's code while its data is half changed.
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

    /// `u.get`, among callers who may overtake each other.
    #[inline]
    pub fn get_contended(&self, limit: &Limit) -> Result<Guard<'_, T, W>, Stopped> {
        match self.lock(Side::U).set_contended(false, self.places.of(Side::U as usize), limit) {
            Ok(()) => Ok(Guard { locks: self, side: Side::U }),
            Err(stopped) => self.retry_when_idle(Side::U, limit, stopped),
        }
    }

    /// Tries again for a call that has `stopped`. While a method is under way both locks are empty, which
    /// says nothing of the site's state. So a time-out stands only once the other lock is seen full.
    #[cold]
    fn retry_when_idle(
        &self,
        side: Side,
        limit: &Limit,
        stopped: Stopped,
    ) -> Result<Guard<'_, T, W>, Stopped> {
        while stopped == Stopped::TimedOut && !self.lock(side.other()).is_full() {
            limit.wait_for_open_lane()?;
            limit.without_deadline().wait_until(self.places.of(EITHER), || self.is_idle())?;
            if self.lock(side).wait_and_set(false, self.places.of(side as usize), limit).is_ok() {
                return Ok(Guard { locks: self, side });
            }
        }
        Err(stopped)
    }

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

/// The time between taking a lock and filling one. Dropped, also by a panic, it fills the one taken.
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
        // SAFETY: both locks are empty for as long as this turn lives, so it is the only one, and the
        // locks order it after the turn before. `&mut self` makes this its only reference to the data.
        self.locks.data.with_mut(|data| change(unsafe { &mut *data }))
    }

    /// Chooses the lock that the end of the turn fills.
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
