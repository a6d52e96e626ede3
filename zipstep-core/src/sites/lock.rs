//! The lock, the primitive from which the other sites are built.

use super::flag::Flag;
use super::{opaque_debug, unlimited};
use crate::wait::{Adaptive, Limit, Places, Stopped, WaitStrategy};

/// Full or empty. `put` waits until it is empty and fills it, and `get` waits until it is full and
/// empties it. Any thread may call either, and sees all that the previous caller did before its call.
///
/// A call is one atomic step, so a thread that panics or is preempted during a call blocks no other. The lock
/// has no owner: a thread that panics between a `get` and its `put` leaves it empty.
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
    flag: Flag,
    /// Callers of `get` wait at index 0, and callers of `put` at index 1.
    places: Places<W, 2>,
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
        Self { flag: Flag::new(full), places: Places::new(wait()) }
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
        self.set(true, limit)
    }

    /// [`get`](Self::get) with a limit.
    #[inline]
    pub fn get_within(&self, limit: &Limit) -> Result<(), Stopped> {
        self.set(false, limit)
    }

    /// Waits to set the state to `full`, and wakes one caller that wants to change it back.
    #[inline(always)]
    fn set(&self, full: bool, limit: &Limit) -> Result<(), Stopped> {
        self.flag.set_contended(full, self.places.of(usize::from(full)), limit)?;
        self.places.wake_one(usize::from(!full));
        Ok(())
    }
}
