//! The binary semaphore from two locks, and the lock again from two semaphores.

use super::complementary::Complementary;
use super::complementary::Side::{U, V};
use super::{opaque_debug, unlimited};
use crate::wait::{Adaptive, Limit, Stopped, WaitStrategy};

/// A semaphore of 0 or 1, from two complementary locks.
///
/// A panic leaves it at 0 or 1, as [for all sites](super). A thread that is preempted during the few
/// instructions of a method blocks all other callers, even those with a deadline.
///
/// ```text
/// P :: u.get >> v.put
/// V :: (u.get | v.get) >> u.put
/// ```
///
/// ```
/// # use zipstep_core as zipstep;
/// use std::time::Duration;
/// use zipstep::{sites::Semaphore, wait::Limit};
///
/// let semaphore = Semaphore::new(false);
/// semaphore.v();
/// semaphore.v();
/// semaphore.p();
/// assert!(semaphore.p_within(&Limit::timeout(Duration::ZERO)).is_err());
/// ```
pub struct Semaphore<W = Adaptive>(pub(super) Complementary<(), W>);

opaque_debug!(Semaphore<W>);

impl Semaphore {
    /// A semaphore that starts at 1 or at 0.
    pub fn new(one: bool) -> Self {
        Self::with_wait(one, Adaptive::default)
    }
}

/// A semaphore at 0.
impl<W: WaitStrategy + Default> Default for Semaphore<W> {
    fn default() -> Self {
        Self::with_wait(false, W::default)
    }
}

impl<W: WaitStrategy> Semaphore<W> {
    /// Like [`new`](Semaphore::new), with a strategy from `wait`.
    pub fn with_wait(one: bool, mut wait: impl FnMut() -> W) -> Self {
        Self(Complementary::new(if one { U } else { V }, (), wait()))
    }

    /// Waits for 1, and leaves 0.
    pub fn p(&self) {
        unlimited(self.p_within(&Limit::NONE));
    }

    /// [`p`](Self::p) with a limit.
    pub fn p_within(&self, limit: &Limit) -> Result<(), Stopped> {
        self.0.get_contended(limit).map(|guard| guard.put(V))
    }

    /// Leaves 1. It never waits for a `p`.
    pub fn v(&self) {
        self.0.get_either().put(U);
    }
}

/// A [`Lock`](super::Lock) from two complementary semaphores, which shows that either can be the primitive.
/// Panics and progress are as for a [`Semaphore`].
///
/// ```text
/// put :: s.P >> t.V
/// get :: t.P >> s.V
/// ```
///
/// ```
/// # use zipstep_core as zipstep;
/// let lock = zipstep::sites::SemaphoreLock::new(true);
/// lock.get();
/// lock.put();
/// ```
pub struct SemaphoreLock<W = Adaptive> {
    /// 1 when the lock is empty.
    s: Semaphore<W>,
    /// 1 when it is full.
    t: Semaphore<W>,
}

opaque_debug!(SemaphoreLock<W>);

impl SemaphoreLock {
    /// A lock that starts full or empty.
    pub fn new(full: bool) -> Self {
        Self::with_wait(full, Adaptive::default)
    }
}

/// An empty lock.
impl<W: WaitStrategy + Default> Default for SemaphoreLock<W> {
    fn default() -> Self {
        Self::with_wait(false, W::default)
    }
}

impl<W: WaitStrategy> SemaphoreLock<W> {
    /// Like [`new`](SemaphoreLock::new), with strategies from `wait`.
    pub fn with_wait(full: bool, mut wait: impl FnMut() -> W) -> Self {
        Self { s: Semaphore::with_wait(!full, &mut wait), t: Semaphore::with_wait(full, wait) }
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
    pub fn put_within(&self, limit: &Limit) -> Result<(), Stopped> {
        pass(&self.s, &self.t, limit)
    }

    /// [`get`](Self::get) with a limit.
    pub fn get_within(&self, limit: &Limit) -> Result<(), Stopped> {
        pass(&self.t, &self.s, limit)
    }
}

/// `from.P >> to.V`. Both guards are taken before either is released, so a panic leaves both steps done or
/// neither.
#[inline]
fn pass<W: WaitStrategy>(from: &Semaphore<W>, to: &Semaphore<W>, limit: &Limit) -> Result<(), Stopped> {
    let p = from.0.get_contended(limit)?;
    let mut v = to.0.get_either();
    v.fill_on_drop(U);
    p.put(V);
    Ok(())
}
