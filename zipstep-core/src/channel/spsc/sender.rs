//! The one sending end.

use std::fmt;
use std::time::{Duration, Instant};

use super::{Flavor, SendError, SendTimeoutError, SendWithinError, TrySendError};
use crate::channel;
use crate::channel::errors::{send_timeout_error, try_send_error};
use crate::queue::{Failure, Producer, on_slow_path, take_back};
use crate::wait::Limit;

/// The one sending end of a channel. It never waits for another sender.
pub struct Sender<T>(pub(super) Flavor<Producer<T>, channel::Sender<T>>);

impl<T> Sender<T> {
    /// If `limit` is `None`, it does not wait.
    #[inline(always)]
    fn send_or_fail(&mut self, value: &mut Option<T>, limit: Option<&Limit>) -> Result<(), Failure> {
        match &mut self.0 {
            Flavor::Ring(end) => end.send(value, limit),
            Flavor::Rendezvous(end) => on_slow_path(value, |value| send_at_rendezvous(end, value, limit)),
        }
    }

    /// Waits until there is room, and sends. Fails if the receiver is gone.
    #[inline(always)]
    pub fn send(&mut self, value: T) -> Result<(), SendError<T>> {
        let mut value = Some(value);
        self.send_or_fail(&mut value, Some(const { &Limit::NONE }))
            .map_err(|_| SendError(take_back(&mut value)))
    }

    /// Sends if there is room now. At capacity 0, that is if the receiver is waiting.
    #[inline(always)]
    pub fn try_send(&mut self, value: T) -> Result<(), TrySendError<T>> {
        let mut value = Some(value);
        self.send_or_fail(&mut value, None).map_err(|failure| try_send_error(take_back(&mut value), failure))
    }

    /// Like [`send`](Self::send), but gives up when `timeout` has passed.
    pub fn send_timeout(&mut self, value: T, timeout: Duration) -> Result<(), SendTimeoutError<T>> {
        let mut value = Some(value);
        // Most calls need not wait, and so need no clock.
        let tried = self.send_or_fail(&mut value, None);
        let sent = tried.or_else(|_| self.send_or_fail(&mut value, Some(&Limit::timeout(timeout))));
        sent.map_err(|failure| send_timeout_error(take_back(&mut value), failure))
    }

    /// Like [`send`](Self::send), but gives up at `deadline`.
    pub fn send_deadline(&mut self, value: T, deadline: Instant) -> Result<(), SendTimeoutError<T>> {
        let mut value = Some(value);
        let sent = self.send_or_fail(&mut value, Some(&Limit::deadline(deadline)));
        sent.map_err(|failure| send_timeout_error(take_back(&mut value), failure))
    }

    /// Like [`send`](Self::send), but gives up at `limit`.
    pub fn send_within(&mut self, value: T, limit: &Limit) -> Result<(), SendWithinError<T>> {
        let mut value = Some(value);
        let sent = self.send_or_fail(&mut value, Some(limit));
        sent.map_err(|failure| SendWithinError::new(take_back(&mut value), failure))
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
        // A channel has only one sender.
        std::ptr::eq(self, other)
    }
}

#[inline(never)]
fn send_at_rendezvous<T>(
    end: &channel::Sender<T>,
    value: &mut Option<T>,
    limit: Option<&Limit>,
) -> Result<(), Failure> {
    match limit {
        Some(limit) => end.shared.send(value, limit),
        None => end.shared.try_send(value),
    }
}

impl<T> fmt::Debug for Sender<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad("Sender { .. }")
    }
}
