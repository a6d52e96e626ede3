//! The sending end of a channel.

use std::fmt;
use std::time::{Duration, Instant};

use super::errors::{send_timeout_error, try_send_error};
use super::shared::Shared;
use super::{SendError, SendTimeoutError, SendWithinError, TrySendError};
use crate::queue::take_back;
use crate::sync::Arc;
use crate::wait::Limit;

/// The sending end of a channel. Clones send into the same one. The [module](super) states the guarantees.
pub struct Sender<T> {
    pub(super) shared: Arc<Shared<T>>,
}

impl<T> Sender<T> {
    /// Waits until there is room, and sends. Fails if the receivers are gone.
    #[inline(always)]
    pub fn send(&self, value: T) -> Result<(), SendError<T>> {
        let mut value = Some(value);
        self.shared.send(&mut value, const { &Limit::NONE }).map_err(|_| SendError(take_back(&mut value)))
    }

    /// Sends if there is room now. At capacity 0, that is if a receiver is waiting.
    #[inline(always)]
    pub fn try_send(&self, value: T) -> Result<(), TrySendError<T>> {
        let mut value = Some(value);
        self.shared.try_send(&mut value).map_err(|failure| try_send_error(take_back(&mut value), failure))
    }

    /// Like [`send`](Self::send), but gives up when `timeout` has passed.
    pub fn send_timeout(&self, value: T, timeout: Duration) -> Result<(), SendTimeoutError<T>> {
        let mut value = Some(value);
        // Most calls need not wait, and so need no clock.
        let sent = self
            .shared
            .try_send(&mut value)
            .or_else(|_| self.shared.send(&mut value, &Limit::timeout(timeout)));
        sent.map_err(|failure| send_timeout_error(take_back(&mut value), failure))
    }

    /// Like [`send`](Self::send), but gives up at `deadline`.
    pub fn send_deadline(&self, value: T, deadline: Instant) -> Result<(), SendTimeoutError<T>> {
        let mut value = Some(value);
        let sent = self.shared.send(&mut value, &Limit::deadline(deadline));
        sent.map_err(|failure| send_timeout_error(take_back(&mut value), failure))
    }

    /// Like [`send`](Self::send), but gives up at `limit`.
    pub fn send_within(&self, value: T, limit: &Limit) -> Result<(), SendWithinError<T>> {
        let mut value = Some(value);
        self.shared
            .send(&mut value, limit)
            .map_err(|failure| SendWithinError::new(take_back(&mut value), failure))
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
        self.capacity().is_some_and(|capacity| self.len() == capacity)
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

impl<T> Clone for Sender<T> {
    fn clone(&self) -> Self {
        self.shared.add_sender();
        Self { shared: self.shared.clone() }
    }
}

impl<T> Drop for Sender<T> {
    fn drop(&mut self) {
        self.shared.remove_sender();
    }
}

impl<T> fmt::Debug for Sender<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad("Sender { .. }")
    }
}
