//! The receiving end of a channel, and its iterators.

use std::fmt;
use std::iter::FusedIterator;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::errors::{recv_timeout_error, try_recv_error};
use super::shared::Shared;
use super::{RecvError, RecvTimeoutError, RecvWithinError, TryRecvError};
use crate::wait::Limit;

/// The receiving end of a channel. Each value goes to one of its clones. The [module](super) states the
/// guarantees.
pub struct Receiver<T> {
    pub(super) shared: Arc<Shared<T>>,
}

impl<T> Receiver<T> {
    /// Waits for a value. Fails if there is none and the senders are gone.
    #[inline(always)]
    pub fn recv(&self) -> Result<T, RecvError> {
        self.shared.recv(const { &Limit::NONE }).map_err(|_| RecvError)
    }

    /// Takes a value if there is one now. At capacity 0, that is if a sender is waiting.
    #[inline(always)]
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        self.shared.try_recv().map_err(try_recv_error)
    }

    /// Like [`recv`](Self::recv), but gives up when `timeout` has passed.
    pub fn recv_timeout(&self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        // Most calls need not wait, and so need no clock.
        self.shared
            .try_recv()
            .or_else(|_| self.shared.recv(&Limit::timeout(timeout)))
            .map_err(recv_timeout_error)
    }

    /// Like [`recv`](Self::recv), but gives up at `deadline`. A value that is there is taken even later.
    pub fn recv_deadline(&self, deadline: Instant) -> Result<T, RecvTimeoutError> {
        self.shared.recv(&Limit::deadline(deadline)).map_err(recv_timeout_error)
    }

    /// Like [`recv`](Self::recv), but gives up at `limit`.
    pub fn recv_within(&self, limit: &Limit) -> Result<T, RecvWithinError> {
        self.shared.recv(limit).map_err(RecvWithinError::new)
    }

    /// The values as they come, until the senders are gone.
    pub fn iter(&self) -> Iter<'_, T> {
        Iter(self)
    }

    /// The values that are there, without waiting.
    pub fn try_iter(&self) -> TryIter<'_, T> {
        TryIter(self)
    }

    /// How many values the channel holds.
    pub fn len(&self) -> usize {
        self.shared.len()
    }

    /// Whether it holds none, as one of capacity 0 always does.
    pub fn is_empty(&self) -> bool {
        self.shared.is_empty()
    }

    /// Whether it has no room, as one of capacity 0 never has.
    pub fn is_full(&self) -> bool {
        self.shared.is_full()
    }

    /// How many values it can hold, if there is a bound.
    pub fn capacity(&self) -> Option<usize> {
        self.shared.capacity()
    }

    /// Whether both belong to one channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.shared, &other.shared)
    }
}

impl<T> Clone for Receiver<T> {
    fn clone(&self) -> Self {
        self.shared.add_receiver();
        Self { shared: self.shared.clone() }
    }
}

impl<T> Drop for Receiver<T> {
    fn drop(&mut self) {
        self.shared.remove_receiver();
    }
}

impl<T> fmt::Debug for Receiver<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad("Receiver { .. }")
    }
}

/// Waits for each value, and ends when the senders are gone.
pub struct Iter<'a, T>(&'a Receiver<T>);

/// Ends when no value is there.
pub struct TryIter<'a, T>(&'a Receiver<T>);

/// Owns a receiver, waits for each value, and ends when the senders are gone.
pub struct IntoIter<T>(Receiver<T>);

impl<'a, T> IntoIterator for &'a Receiver<T> {
    type Item = T;
    type IntoIter = Iter<'a, T>;

    fn into_iter(self) -> Iter<'a, T> {
        Iter(self)
    }
}

impl<T> IntoIterator for Receiver<T> {
    type Item = T;
    type IntoIter = IntoIter<T>;

    fn into_iter(self) -> IntoIter<T> {
        IntoIter(self)
    }
}

impl<T> Iterator for Iter<'_, T> {
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        self.0.recv().ok()
    }
}

impl<T> Iterator for TryIter<'_, T> {
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        self.0.try_recv().ok()
    }
}

impl<T> Iterator for IntoIter<T> {
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        self.0.recv().ok()
    }
}

impl<T> FusedIterator for Iter<'_, T> {}
impl<T> FusedIterator for IntoIter<T> {}

impl<T> fmt::Debug for Iter<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad("Iter { .. }")
    }
}

impl<T> fmt::Debug for TryIter<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad("TryIter { .. }")
    }
}

impl<T> fmt::Debug for IntoIter<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad("IntoIter { .. }")
    }
}
