//! The rendezvous.

use std::panic::{RefUnwindSafe, UnwindSafe};

use super::{Unsent, opaque_debug, unlimited};
use crate::queue::{self, Failure};
use crate::wait::{Adaptive, Limit, Stopped, WaitStrategy};

/// A `put` and a `get` that complete together, for any number of senders and receivers.
/// `Rendezvous<()>` is the slides' rendezvous without data.
///
/// A call whose strategy panics withdraws, and drops the value that it has or was just given. Calls take
/// a mutex briefly; beyond that, each depends only on the one that it meets.
///
/// ```
/// # use zipstep_core as zipstep;
/// let rendezvous = zipstep::sites::Rendezvous::new();
/// std::thread::scope(|scope| {
///     scope.spawn(|| rendezvous.put("handed over"));
///     assert_eq!(rendezvous.get(), "handed over");
/// });
/// ```
pub struct Rendezvous<T = (), W = Adaptive>(queue::Rendezvous<T, W>);

opaque_debug!(Rendezvous<T, W>);

// No code of the user's runs under its mutex.
impl<T, W> UnwindSafe for Rendezvous<T, W> {}
impl<T, W> RefUnwindSafe for Rendezvous<T, W> {}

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
    /// Like [`new`](Rendezvous::new), with a strategy from `wait`.
    pub fn with_wait(mut wait: impl FnMut() -> W) -> Self {
        Self(queue::Rendezvous::new(wait()))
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
    /// limit is reached at that moment. In a [`FirstOf`](super::FirstOf) it then holds the race, unless
    /// the receiver is an alternative of the same one, and holds it instead.
    #[inline]
    pub fn put_within(&self, value: T, limit: &Limit) -> Result<(), Unsent<T>> {
        let mut value = Some(value);
        self.0.send(&mut value, Some(limit)).map_err(|failure| Unsent::taking_back(&mut value, failure))
    }

    /// [`get`](Self::get) with a limit.
    #[inline]
    pub fn get_within(&self, limit: &Limit) -> Result<T, Stopped> {
        self.0.recv(Some(limit)).map_err(Failure::stopped)
    }
}
