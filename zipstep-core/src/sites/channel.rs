//! The unbounded channel.

use std::sync::Arc;

use super::owned_fifo::OwnedFifo;
use super::{opaque_debug, unlimited};
use crate::queue::{Buffer, Failure, Fifo, Shared, receiving, sending};
use crate::wait::{Adaptive, Limit, Stopped, WaitStrategy};

/// First in, first out, without a bound. A call takes amortised constant time, and the memory of a
/// burst is given back as it is read.
///
/// A panic leaves it usable, as [for all sites](super). Senders take turns at a spin lock, and so do
/// receivers. One that loses its CPU there holds up its own side, and never the other.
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
pub struct Channel<T, W = Adaptive>(OwnedFifo<T, W>);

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
        let waiters = Arc::new(wait());
        Self(OwnedFifo::new(Fifo::new(Buffer::unbounded(), [waiters.clone(), waiters])))
    }

    /// Adds a value at the end. It never waits for room.
    #[inline]
    pub fn put(&self, value: T) {
        unlimited(sending(value, |parcel| self.0.send(&mut Shared, parcel, &Limit::NONE)));
    }

    /// Waits until there is a value, and takes the oldest.
    #[inline]
    pub fn get(&self) -> T {
        unlimited(self.get_within(&Limit::NONE))
    }

    /// [`get`](Self::get) with a limit.
    #[inline]
    pub fn get_within(&self, limit: &Limit) -> Result<T, Stopped> {
        receiving(|parcel| self.0.receive(&mut Shared, parcel, limit)).map_err(Failure::stopped)
    }

    /// Takes the oldest value, if there is one.
    pub fn try_get(&self) -> Option<T> {
        receiving(|parcel| self.0.try_receive(&mut Shared, parcel)).ok()
    }
}
