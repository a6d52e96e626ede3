//! The unbounded channel.

use super::owned_queue::OwnedQueue;
use super::{opaque_debug, unlimited};
use crate::queue::{Buffered, Failure, List, Strategy};
use crate::wait::{Adaptive, Limit, Stopped, WaitStrategy};

/// First in, first out, without a bound. A call takes amortised constant time, and the memory of a
/// burst is given back as it is read.
///
/// It has the [guarantees of a channel](crate::channel#guarantees): a thread that is stopped in a call holds up
/// no other. A panic leaves it usable, as [for all sites](super).
///
/// ```
/// # use zipstep_core as zipstep;
/// let channel = zipstep::sites::Channel::new();
/// for number in 1..=3 {
///     channel.put(number);
/// }
/// assert_eq!([channel.get(), channel.get()], [1, 2]);
/// assert_eq!([channel.try_get(), channel.try_get()], [Some(3), None]);
/// ```
pub struct Channel<T, W = Adaptive>(OwnedQueue<List<T>, T, W>);

opaque_debug!(Channel<T, W>);

impl<T> Channel<T> {
    /// An empty channel.
    pub fn new() -> Self {
        Self::default()
    }
}

impl<T, W: WaitStrategy + Default> Default for Channel<T, W> {
    fn default() -> Self {
        Self::with_wait(W::default)
    }
}

impl<T, W: WaitStrategy> Channel<T, W> {
    /// An empty channel with a strategy from `wait`.
    pub fn with_wait(mut wait: impl FnMut() -> W) -> Self {
        // Senders never wait, so theirs is never used.
        let strategies = [Strategy::chosen(wait()), Strategy::new(None)];
        Self(OwnedQueue::new(Buffered::new(List::new(), strategies)))
    }

    /// Adds a value at the end. It never waits for room.
    #[inline]
    pub fn put(&self, value: T) {
        unlimited(self.0.send(&mut Some(value), &Limit::NONE));
    }

    /// Waits until there is a value, and takes the oldest.
    #[inline]
    pub fn get(&self) -> T {
        unlimited(self.get_within(&Limit::NONE))
    }

    /// [`get`](Self::get) with a limit.
    #[inline(always)]
    pub fn get_within(&self, limit: &Limit) -> Result<T, Stopped> {
        self.0.recv(limit).map_err(Failure::stopped)
    }

    /// Takes the oldest value, if there is one.
    pub fn try_get(&self) -> Option<T> {
        self.0.try_recv().ok()
    }
}
