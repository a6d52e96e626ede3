//! The slides' two complementary locks, `u` and `v`, around the data that they guard.
//!
//! At rest exactly one is full, and which one tells the site's state. A method begins by taking
//! one, which leaves both empty and so shuts out every other method. It ends by filling one.

use std::sync::Arc;

use super::Lock;
use crate::sync::UnsafeCell;
use crate::wait::{Limit, Stopped, WaitStrategy};

/// Which of the two locks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Side {
    /// Full when the site has something to get.
    U,
    /// Full when it has not.
    V,
}

pub struct Complementary<T, W> {
    u: Lock<W>,
    v: Lock<W>,
    data: UnsafeCell<T>,
}

// SAFETY: `data` is reached only through a `Turn`, of which there is at most one at a time, so the
// data is sent from thread to thread and never shared.
unsafe impl<T: Send, W: Send + Sync> Sync for Complementary<T, W> {}

// A panic ends the turn, and no site calls its user's code while its data is half changed.
impl<T, W> std::panic::RefUnwindSafe for Complementary<T, W> {}

impl<T, W: WaitStrategy> Complementary<T, W> {
    pub fn new(full: Side, data: T, waiters: Arc<W>) -> Self {
        let (u, v) =
            (Lock::sharing(full == Side::U, waiters.clone()), Lock::sharing(full == Side::V, waiters));
        Self { u, v, data: UnsafeCell::new(data) }
    }

    #[inline(always)]
    fn lock(&self, side: Side) -> &Lock<W> {
        if side == Side::U { &self.u } else { &self.v }
    }

    /// `u.get` or `v.get`.
    #[inline]
    pub fn get(&self, side: Side, limit: &Limit) -> Result<Turn<'_, T, W>, Stopped> {
        self.lock(side).take(limit).map(|()| Turn { locks: self, side })
    }

    /// `u.get`, among callers who may overtake each other.
    #[inline]
    pub fn compete(&self, limit: &Limit) -> Result<Turn<'_, T, W>, Stopped> {
        self.u.compete(false, limit).map(|()| Turn { locks: self, side: Side::U })
    }

    /// `(u.get | v.get)`. It waits only for the method that is under way, if there is one.
    #[inline]
    pub fn get_either(&self) -> Turn<'_, T, W> {
        let took_u = super::unlimited(self.u.take_either(&self.v, &Limit::NONE));
        Turn { locks: self, side: if took_u { Side::U } else { Side::V } }
    }
}

/// The time between taking a lock and filling one. Dropped, also by a panic, it fills the one taken.
pub struct Turn<'a, T, W: WaitStrategy> {
    locks: &'a Complementary<T, W>,
    side: Side,
}

impl<T, W: WaitStrategy> Turn<'_, T, W> {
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

    /// `u.put` or `v.put`.
    #[inline]
    pub fn put(mut self, side: Side) {
        self.side = side;
    }
}

impl<T, W: WaitStrategy> Drop for Turn<'_, T, W> {
    #[inline]
    fn drop(&mut self) {
        self.locks.lock(self.side).give();
    }
}
