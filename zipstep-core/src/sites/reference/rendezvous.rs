//! The rendezvous, from a lock, a word, and one lock for each side.

use super::side_lock::SideLock;
use crate::sites::unsent::or_give_back;
use crate::sites::{Lock, Unsent, Word};
use crate::wait::{Limit, Stopped, WaitStrategy};

/// A `put` and a `get` that complete together, for any number of senders and receivers.
/// A receiver cannot see a sender's limit, so a `put` that has lost a race may still be taken.
///
/// ```text
/// put(x) :: s.get >> v.put(x) >> u.get >> s.put
/// get    :: r.get >> v.get >y> u.put >> r.put >> y
/// ```
pub struct LockedMeeting<T, W> {
    s: SideLock<W>,
    r: SideLock<W>,
    pub(in crate::sites) meeting: Meeting<T, W>,
}

/// The rendezvous of one sender and one receiver.
pub(in crate::sites) struct Meeting<T, W> {
    v: Word<T, W>,
    /// Filled when the value has been taken.
    u: Lock<W>,
}

/// Withdraws the value of a sender that panics while it waits.
struct Offer<'a, T, W: WaitStrategy>(&'a Meeting<T, W>);

impl<T, W: WaitStrategy> Drop for Offer<'_, T, W> {
    fn drop(&mut self) {
        self.0.withdraw();
    }
}

impl<T, W: WaitStrategy> Meeting<T, W> {
    #[inline]
    pub(in crate::sites) fn put(&self, value: T, limit: &Limit) -> Result<(), Unsent<T>> {
        self.v.put(value);
        let offer = Offer(self);
        let acknowledged = self.u.get_within(&limit.unclaimed());
        std::mem::forget(offer);
        acknowledged.or_else(|reason| self.withdraw().map_or(Ok(()), |value| Err(Unsent { value, reason })))
    }

    /// Takes the sender's value back, unless a receiver has it and is about to say so.
    #[cold]
    fn withdraw(&self) -> Option<T> {
        let value = self.v.try_get();
        if value.is_none() {
            self.u.get();
        }
        value
    }

    #[inline]
    pub(in crate::sites) fn get(&self, limit: &Limit) -> Result<T, Stopped> {
        self.v.get_within(limit).inspect(|_| self.u.put())
    }
}

impl<T, W: WaitStrategy> LockedMeeting<T, W> {
    pub fn with_wait(mut wait: impl FnMut() -> W) -> Self {
        let [s, r] = [(); 2].map(|()| SideLock::with_wait(&mut wait));
        Self { s, r, meeting: Meeting { v: Word::with_wait(&mut wait), u: Lock::with_wait(false, wait) } }
    }

    pub fn put_within(&self, value: T, limit: &Limit) -> Result<(), Unsent<T>> {
        let _inside = or_give_back!(value, self.s.enter(limit));
        self.meeting.put(value, limit)
    }

    pub fn get_within(&self, limit: &Limit) -> Result<T, Stopped> {
        let _inside = self.r.enter(limit)?;
        self.meeting.get(limit)
    }
}
