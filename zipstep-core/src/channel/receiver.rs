//! The receiving end of a channel, and its iterators.

use std::fmt;
use std::iter::FusedIterator;
use std::time::{Duration, Instant};

use super::errors::{recv_timeout_error, try_recv_error};
use super::select::wait_for_timer;
use super::shared::Shared;
use super::{RecvError, RecvTimeoutError, RecvWithinError, TryRecvError};
use crate::queue::{Failure, Role, Selectable, Timer, Token};
use crate::sync::Arc;
use crate::wait::Limit;

/// The receiving end of a channel. Each value goes to one of its clones. The [module](super) states the
/// guarantees.
pub struct Receiver<T>(pub(super) Source<T>);

pub(super) enum Source<T> {
    Channel(Arc<Shared<T>>),
    /// Only a `Receiver<Instant>` has one, and the function is the identity that shows it.
    Timer(std::sync::Arc<Timer>, fn(Instant) -> T),
    Never,
}

static NEVER: Timer = Timer::new(None, None);

impl<T> Receiver<T> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn recv_or_fail(&self, limit: &Limit) -> Result<T, Failure> {
        match &self.0 {
            Source::Channel(shared) => shared.recv(limit),
            _ => self.recv_time(Some(limit)),
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn try_recv_or_fail(&self) -> Result<T, Failure> {
        match &self.0 {
            Source::Channel(shared) => shared.try_recv(),
            _ => self.recv_time(None),
        }
    }

    #[inline(never)]
    fn recv_time(&self, limit: Option<&Limit>) -> Result<T, Failure> {
        let timer = if let Source::Timer(timer, _) = &self.0 { timer } else { &NEVER };
        let token = match limit {
            Some(limit) => wait_for_timer(timer, limit)?,
            None => timer.take(None).ok_or(Failure::WOULD_BLOCK)?,
        };
        // SAFETY: the token is this channel's, for a receiver.
        unsafe { self.complete_recv(token) }
    }

    #[inline]
    pub(super) fn selectable(&self) -> &dyn Selectable {
        match &self.0 {
            Source::Channel(shared) => shared.selectable(),
            Source::Timer(timer, _) => &**timer,
            Source::Never => &NEVER,
        }
    }

    /// # Safety
    ///
    /// The token must come from a receiver's select on this channel.
    #[inline]
    pub(super) unsafe fn complete_recv(&self, token: Token) -> Result<T, Failure> {
        match &self.0 {
            // SAFETY: as the caller promises.
            Source::Channel(shared) => unsafe { shared.complete_recv(token) },
            Source::Timer(timer, as_message) => Ok(as_message(timer.complete_recv(token))),
            Source::Never => unreachable!("`never` is never selected"),
        }
    }

    /// Waits for a value. Fails if there is none and the senders are gone.
    #[inline(always)]
    pub fn recv(&self) -> Result<T, RecvError> {
        self.recv_or_fail(const { &Limit::NONE }).map_err(|_| RecvError)
    }

    /// Takes a value if there is one now. At capacity 0, that is if a sender is waiting.
    #[inline(always)]
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        self.try_recv_or_fail().map_err(try_recv_error)
    }

    /// Like [`recv`](Self::recv), but gives up when `timeout` has passed.
    pub fn recv_timeout(&self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        // Most calls need not wait, and so need no clock.
        self.try_recv_or_fail()
            .or_else(|_| self.recv_or_fail(&Limit::timeout(timeout)))
            .map_err(recv_timeout_error)
    }

    /// Like [`recv`](Self::recv), but gives up at `deadline`. A value that is there is taken even later.
    pub fn recv_deadline(&self, deadline: Instant) -> Result<T, RecvTimeoutError> {
        self.recv_or_fail(&Limit::deadline(deadline)).map_err(recv_timeout_error)
    }

    /// Like [`recv`](Self::recv), but gives up at `limit`.
    pub fn recv_within(&self, limit: &Limit) -> Result<T, RecvWithinError> {
        self.recv_or_fail(limit).map_err(RecvWithinError::new)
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
        match &self.0 {
            Source::Channel(shared) => shared.len(),
            _ => self.selectable().is_ready(Role::Receiver).into(),
        }
    }

    /// Whether it holds none, as one of capacity 0 always does.
    pub fn is_empty(&self) -> bool {
        match &self.0 {
            Source::Channel(shared) => shared.is_empty(),
            _ => self.len() == 0,
        }
    }

    /// Whether it has no room, as one of capacity 0 never has.
    pub fn is_full(&self) -> bool {
        self.capacity().is_some_and(|capacity| self.len() == capacity)
    }

    /// How many values it can hold, if there is a bound.
    pub fn capacity(&self) -> Option<usize> {
        match &self.0 {
            Source::Channel(shared) => shared.capacity(),
            Source::Timer(..) => Some(1),
            Source::Never => Some(0),
        }
    }

    /// Whether both belong to one channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        std::ptr::addr_eq(self.selectable(), other.selectable())
    }
}

impl<T> Clone for Receiver<T> {
    fn clone(&self) -> Self {
        Self(match &self.0 {
            Source::Channel(shared) => {
                shared.add_receiver();
                Source::Channel(shared.clone())
            }
            Source::Timer(timer, as_message) => Source::Timer(timer.clone(), *as_message),
            Source::Never => Source::Never,
        })
    }
}

impl<T> Drop for Receiver<T> {
    fn drop(&mut self) {
        if let Source::Channel(shared) = &self.0 {
            shared.remove_receiver();
        }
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
