//! The one receiving end, and its iterators.

use std::fmt;
use std::iter::FusedIterator;
use std::time::{Duration, Instant};

use super::{Flavor, RecvError, RecvTimeoutError, RecvWithinError, TryRecvError};
use crate::channel;
use crate::channel::errors::{recv_timeout_error, try_recv_error};
use crate::queue::{Consumer, Failure};
use crate::wait::Limit;

/// The one receiving end of a channel. It never waits for another receiver.
pub struct Receiver<T>(pub(super) Flavor<Consumer<T>, channel::Receiver<T>>);

impl<T> Receiver<T> {
    /// If `limit` is `None`, it does not wait.
    #[inline(always)]
    fn recv_or_fail(&mut self, limit: Option<&Limit>) -> Result<T, Failure> {
        match &mut self.0 {
            Flavor::Ring(end) => end.recv(limit),
            Flavor::Rendezvous(end) => recv_at_rendezvous(end, limit),
        }
    }

    /// Waits for a value. Fails if there is none and the sender is gone.
    #[inline(always)]
    pub fn recv(&mut self) -> Result<T, RecvError> {
        self.recv_or_fail(Some(const { &Limit::NONE })).map_err(|_| RecvError)
    }

    /// Takes a value if there is one now. At capacity 0, that is if the sender is waiting.
    #[inline(always)]
    pub fn try_recv(&mut self) -> Result<T, TryRecvError> {
        self.recv_or_fail(None).map_err(try_recv_error)
    }

    /// Like [`recv`](Self::recv), but gives up when `timeout` has passed.
    pub fn recv_timeout(&mut self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        // Most calls need not wait, and so need no clock.
        self.recv_or_fail(None)
            .or_else(|_| self.recv_or_fail(Some(&Limit::timeout(timeout))))
            .map_err(recv_timeout_error)
    }

    /// Like [`recv`](Self::recv), but gives up at `deadline`. A value that is there is taken even later.
    pub fn recv_deadline(&mut self, deadline: Instant) -> Result<T, RecvTimeoutError> {
        self.recv_or_fail(Some(&Limit::deadline(deadline))).map_err(recv_timeout_error)
    }

    /// Like [`recv`](Self::recv), but gives up at `limit`.
    pub fn recv_within(&mut self, limit: &Limit) -> Result<T, RecvWithinError> {
        self.recv_or_fail(Some(limit)).map_err(RecvWithinError::new)
    }

    /// The values as they come, until the sender is gone.
    pub fn iter(&mut self) -> Iter<'_, T> {
        Iter(self)
    }

    /// The values that are there, without waiting.
    pub fn try_iter(&mut self) -> TryIter<'_, T> {
        TryIter(self)
    }

    /// How many values the channel holds.
    pub fn len(&self) -> usize {
        match &self.0 {
            Flavor::Ring(end) => end.ring().len(),
            Flavor::Rendezvous(_) => 0,
        }
    }

    /// Whether it holds none, as one of capacity 0 always does.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether it has no room, as one of capacity 0 never has.
    pub fn is_full(&self) -> bool {
        Some(self.len()) == self.capacity()
    }

    /// How many values it can hold, if there is a bound.
    pub fn capacity(&self) -> Option<usize> {
        match &self.0 {
            Flavor::Ring(end) => Some(end.ring().capacity()),
            Flavor::Rendezvous(_) => Some(0),
        }
    }

    /// Whether both belong to one channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        // A channel has only one receiver.
        std::ptr::eq(self, other)
    }
}

#[inline(never)]
fn recv_at_rendezvous<T>(end: &channel::Receiver<T>, limit: Option<&Limit>) -> Result<T, Failure> {
    match limit {
        Some(limit) => end.recv_or_fail(limit),
        None => end.try_recv_or_fail(),
    }
}

impl<T> fmt::Debug for Receiver<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad("Receiver { .. }")
    }
}

/// Waits for each value, and ends when the sender is gone.
pub struct Iter<'a, T>(&'a mut Receiver<T>);

/// Ends when no value is there.
pub struct TryIter<'a, T>(&'a mut Receiver<T>);

/// Owns a receiver, waits for each value, and ends when the sender is gone.
pub struct IntoIter<T>(Receiver<T>);

impl<'a, T> IntoIterator for &'a mut Receiver<T> {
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
