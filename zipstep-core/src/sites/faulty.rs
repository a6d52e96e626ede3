//! The wrong designs from the slides and their errata. They exist so that loom and the stress test
//! can show that they catch them.

use std::sync::atomic::Ordering::Relaxed;

use super::complementary::Side::U;
use super::reference::{LockedMeeting, LockedQueue};
use super::unsent::or_give_back;
use super::{Lock, Register, Semaphore, Unsent};
use crate::sync::AtomicBool;
use crate::wait::{Limit, Stopped, WaitStrategy};

/// `put(x) :: u.put >> c.write(x)` and `get :: u.get >> c.read`. Another call can come between the steps.
pub struct SingleLockWord<W> {
    u: Lock<W>,
    c: Register<u64>,
}

impl<W: WaitStrategy> SingleLockWord<W> {
    pub fn with_wait(wait: impl FnMut() -> W) -> Self {
        Self { u: Lock::with_wait(false, wait), c: Register::new(0) }
    }

    pub fn put_within(&self, value: u64, limit: &Limit) -> Result<(), Unsent<u64>> {
        or_give_back!(value, self.u.put_within(limit));
        self.c.write(value);
        Ok(())
    }

    pub fn get_within(&self, limit: &Limit) -> Result<u64, Stopped> {
        self.u.get_within(limit).map(|()| self.c.read())
    }
}

/// Keeps the newest value first, as the slides' recursion does.
pub fn put_newest_first<T, W: WaitStrategy>(channel: &LockedQueue<T, W>, value: T) {
    let mut guard = channel.0.get_either();
    guard.with(|queue| queue.push_front(value));
    guard.put(U);
}

/// A semaphore whose `V` does not cancel the loser of `(u.get | v.get)`.
pub struct PendingGetSemaphore<W> {
    semaphore: Semaphore<W>,
    /// Whether a `v.get` is still waiting. Relaxed: it is used only under the semaphore's guard, which
    /// orders it.
    v_get_is_pending: AtomicBool,
}

impl<W: WaitStrategy> PendingGetSemaphore<W> {
    pub fn with_wait(wait: impl FnMut() -> W) -> Self {
        Self { semaphore: Semaphore::with_wait(false, wait), v_get_is_pending: AtomicBool::new(false) }
    }

    pub fn v(&self) {
        let guard = self.semaphore.0.get_either();
        self.v_get_is_pending.fetch_or(guard.side() == U, Relaxed);
        guard.put(U);
    }

    /// The pending get takes `v` as soon as this fills it, and goes on to its `u.put`.
    pub fn p_within(&self, limit: &Limit) -> Result<(), Stopped> {
        let guard = self.semaphore.0.get(U, limit)?;
        guard.put(if self.v_get_is_pending.swap(false, Relaxed) { U } else { super::complementary::Side::V });
        Ok(())
    }
}

/// Without a lock for each side, a second sender can take the first one's acknowledgement.
pub struct UnguardedRendezvous<T, W>(pub LockedMeeting<T, W>);

impl<T, W: WaitStrategy> UnguardedRendezvous<T, W> {
    pub fn put_within(&self, value: T, limit: &Limit) -> Result<(), Unsent<T>> {
        self.0.meeting.put(value, limit)
    }

    pub fn get_within(&self, limit: &Limit) -> Result<T, Stopped> {
        self.0.meeting.get(limit)
    }
}
