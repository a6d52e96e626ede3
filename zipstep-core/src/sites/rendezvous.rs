//! The rendezvous, from a lock, a word, and one lock for each side.

use crossbeam_utils::CachePadded;

use super::unsent::or_give_back;
use super::{Lock, Unsent, Word, opaque_debug, unlimited};
use crate::wait::{Adaptive, Limit, Stopped, WaitStrategy};

/// A `put` and a `get` that complete together, for any number of senders and receivers.
/// `Rendezvous<()>` is the slides' rendezvous without data.
///
/// ```text
/// put(x) :: s.get >> v.put(x) >> u.get >> s.put
/// get    :: r.get >> v.get >y> u.put >> r.put >> y
/// ```
///
/// ```
/// # use zipstep_core as zipstep;
/// let rendezvous = zipstep::sites::Rendezvous::new();
/// std::thread::scope(|scope| {
///     scope.spawn(|| rendezvous.put("handed over"));
///     assert_eq!(rendezvous.get(), "handed over");
/// });
/// ```
pub struct Rendezvous<T = (), W = Adaptive> {
    s: CachePadded<Lock<W>>,
    r: CachePadded<Lock<W>>,
    pub(super) meeting: Meeting<T, W>,
}

opaque_debug!(Rendezvous<T, W>);

/// The rendezvous of one sender and one receiver.
pub(super) struct Meeting<T, W> {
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
    pub(super) fn put(&self, value: T, limit: &Limit) -> Result<(), Unsent<T>> {
        self.v.put(value);
        let offer = Offer(self);
        let acknowledged = self.u.get_unclaimed(limit);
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
    pub(super) fn get(&self, limit: &Limit) -> Result<T, Stopped> {
        self.v.get_within(limit).inspect(|_| self.u.put())
    }
}

impl<T> Rendezvous<T> {
    /// A rendezvous at which nobody waits.
    pub fn new() -> Self {
        Self::default()
    }
}

impl<T, W: WaitStrategy + Default> Default for Rendezvous<T, W> {
    fn default() -> Self {
        Self::with_wait(W::default)
    }
}

impl<T, W: WaitStrategy> Rendezvous<T, W> {
    /// Like [`new`](Rendezvous::new), with strategies from `wait`.
    pub fn with_wait(mut wait: impl FnMut() -> W) -> Self {
        let [s, r] = [(); 2].map(|()| CachePadded::new(Lock::with_wait(true, &mut wait)));
        Self { s, r, meeting: Meeting { v: Word::with_wait(&mut wait), u: Lock::with_wait(false, wait) } }
    }

    /// Waits until a receiver has taken the value.
    pub fn put(&self, value: T) {
        unlimited(self.put_within(value, &Limit::NONE));
    }

    /// Waits for a sender, and takes its value.
    pub fn get(&self) -> T {
        unlimited(self.get_within(&Limit::NONE))
    }

    /// [`put`](Self::put) with a limit. Once a receiver has the value the call succeeds, even if the
    /// limit is reached, or a [`FirstOf`](super::FirstOf) is decided, at that moment.
    #[inline]
    pub fn put_within(&self, value: T, limit: &Limit) -> Result<(), Unsent<T>> {
        let _inside = or_give_back!(value, self.s.enter(limit));
        self.meeting.put(value, limit)
    }

    /// [`get`](Self::get) with a limit.
    #[inline]
    pub fn get_within(&self, limit: &Limit) -> Result<T, Stopped> {
        let _inside = self.r.enter(limit)?;
        self.meeting.get(limit)
    }
}
