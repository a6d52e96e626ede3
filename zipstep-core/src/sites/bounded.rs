//! The bounded channel.

use super::owned_queue::OwnedQueue;
use super::{Unsent, opaque_debug, unlimited};
use crate::Error;
use crate::queue::{Buffered, Failure, Ring, Strategy};
use crate::wait::{Adaptive, Limit, Stopped, WaitStrategy};

/// First in, first out, with room for a fixed number of values.
///
/// It has the [guarantees of a channel](crate::channel#guarantees): a thread that is stopped in a call holds up
/// no other. A panic leaves it usable, as [for all sites](super).
///
/// ```
/// # use zipstep_core as zipstep;
/// use std::time::Duration;
/// use zipstep::{sites::BoundedChannel, wait::Limit};
///
/// let channel = BoundedChannel::new(2)?;
/// channel.put('a');
/// channel.put('b');
/// assert!(channel.put_within('c', &Limit::timeout(Duration::ZERO)).is_err());
/// assert_eq!(channel.get(), 'a');
/// # Ok::<(), zipstep::Error>(())
/// ```
pub struct BoundedChannel<T, W = Adaptive>(OwnedQueue<Ring<T>, T, W>);

opaque_debug!(BoundedChannel<T, W>);

impl<T> BoundedChannel<T> {
    /// An empty channel. Fails unless the capacity is from 1 to 2²⁴.
    pub fn new(capacity: usize) -> crate::Result<Self> {
        Self::with_wait(capacity, Adaptive::default)
    }
}

impl<T, W: WaitStrategy> BoundedChannel<T, W> {
    /// Like [`new`](BoundedChannel::new), with strategies from `wait`.
    pub fn with_wait(capacity: usize, mut wait: impl FnMut() -> W) -> crate::Result<Self> {
        if !(1..=1 << 24).contains(&capacity) {
            return Err(Error::Input(format!("a bounded channel holds 1 to 2^24 values, not {capacity}")));
        }
        let no_memory =
            || Error::Unsupported(format!("there is no memory for a channel of {capacity} values"));
        let ring = Ring::new(capacity).ok_or_else(no_memory)?;
        Ok(Self(OwnedQueue::new(Buffered::new(ring, [wait(), wait()].map(Strategy::chosen)))))
    }

    /// Waits until there is room, and adds a value at the end.
    #[inline]
    pub fn put(&self, value: T) {
        unlimited(self.put_within(value, &Limit::NONE));
    }

    /// Waits until there is a value, and takes the oldest.
    #[inline]
    pub fn get(&self) -> T {
        unlimited(self.get_within(&Limit::NONE))
    }

    /// [`put`](Self::put) with a limit.
    #[inline(always)]
    pub fn put_within(&self, value: T, limit: &Limit) -> Result<(), Unsent<T>> {
        let mut value = Some(value);
        self.0.send(&mut value, limit).map_err(|failure| Unsent::taking_back(&mut value, failure))
    }

    /// [`get`](Self::get) with a limit.
    #[inline(always)]
    pub fn get_within(&self, limit: &Limit) -> Result<T, Stopped> {
        self.0.recv(limit).map_err(Failure::stopped)
    }
}
