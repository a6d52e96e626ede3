//! The ends of a [`channel`] as a site under test.

use std::any::TypeId;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use super::calls::Subject;
use super::model::Model;
use crate::channel::{self, RecvTimeoutError, RecvWithinError, SendTimeoutError, SendWithinError, spsc};
use crate::sync::lock;
use crate::wait::{Adaptive, Limit, Stopped, WaitStrategy};

/// How a subject reports that the other end is gone. Its limit tells this from a cancellation.
pub(super) const DISCONNECTED: Stopped = Stopped::Cancelled;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Flavour {
    Bounded,
    Zero,
    Unbounded,
    Spsc,
    SpscZero,
}

/// The deadline of a limit that has nothing else.
fn only_deadline(limit: &Limit) -> Option<Instant> {
    limit.deadline.filter(|_| limit.cancels().is_empty())
}

/// A subject that makes the plainest call that each limit allows. `put` and `try_put` each own a clone of
/// the sender, and `get` and `try_get` of the receiver. `$reach` gives the end that a clone stands for.
macro_rules! subject {
    ($name:expr, $model:expr, $ends:expr, $uses_timeouts:expr, $reach:expr) => {{
        let (sender, receiver) = $ends;
        let (trying_sender, trying_receiver) = (sender.clone(), receiver.clone());
        let put = move |value, limit: &Limit| {
            if limit.is_none() {
                return $reach(&sender).send(value).map_err(|error| (error.0, DISCONNECTED));
            }
            let sent = match only_deadline(limit) {
                Some(end) if $uses_timeouts => $reach(&sender).send_timeout(value, end - Instant::now()),
                Some(end) => $reach(&sender).send_deadline(value, end),
                None => {
                    return $reach(&sender).send_within(value, limit).map_err(|error| match error {
                        SendWithinError::Stopped(value, reason) => (value, reason),
                        SendWithinError::Disconnected(value) => (value, DISCONNECTED),
                    });
                }
            };
            sent.map_err(|error| match error {
                SendTimeoutError::Timeout(value) => (value, Stopped::TimedOut),
                SendTimeoutError::Disconnected(value) => (value, DISCONNECTED),
            })
        };
        let get = move |limit: &Limit| {
            if limit.is_none() {
                return $reach(&receiver).recv().map_err(|_| DISCONNECTED);
            }
            let received = match only_deadline(limit) {
                Some(end) if $uses_timeouts => $reach(&receiver).recv_timeout(end - Instant::now()),
                Some(end) => $reach(&receiver).recv_deadline(end),
                None => {
                    return $reach(&receiver).recv_within(limit).map_err(|error| match error {
                        RecvWithinError::Stopped(reason) => reason,
                        RecvWithinError::Disconnected => DISCONNECTED,
                    });
                }
            };
            received.map_err(|error| match error {
                RecvTimeoutError::Timeout => Stopped::TimedOut,
                RecvTimeoutError::Disconnected => DISCONNECTED,
            })
        };
        Subject {
            name: $name,
            model: $model,
            has_data: true,
            put: Box::new(put),
            get: Box::new(get),
            try_put: Some(Box::new(move |value| $reach(&trying_sender).try_send(value).is_ok())),
            try_get: Some(Box::new(move || $reach(&trying_receiver).try_recv().ok())),
        }
    }};
}

impl Flavour {
    pub(super) const ALL: [Self; 5] =
        [Self::Bounded, Self::Zero, Self::Unbounded, Self::Spsc, Self::SpscZero];

    /// An empty channel. Callers who share an end of `spsc` take turns at a mutex.
    pub(super) fn subject<W: WaitStrategy>(self, capacity: usize, wait: W) -> Subject {
        // Any property of the case would do, to choose between the two forms of a timed call.
        let uses_timeouts = capacity.is_multiple_of(2);
        let (name, model, capacity) = match self {
            Self::Bounded => ("channel::bounded", Model::Queue(capacity), Some(capacity)),
            Self::Zero => ("channel::bounded(0)", Model::Rendezvous, Some(0)),
            Self::Unbounded => ("channel::unbounded", Model::Queue(usize::MAX), None),
            Self::Spsc => ("spsc::bounded", Model::Queue(capacity), Some(capacity)),
            Self::SpscZero => ("spsc::bounded(0)", Model::Rendezvous, Some(0)),
        };
        // The constructors without a strategy reach theirs by a path of its own.
        let is_default = TypeId::of::<W>() == TypeId::of::<Adaptive>();
        if let (Self::Spsc | Self::SpscZero, Some(capacity)) = (self, capacity) {
            let (sender, receiver) =
                if is_default { spsc::bounded(capacity) } else { spsc::bounded_with(capacity, wait) };
            let ends = (Arc::new(Mutex::new(sender)), Arc::new(Mutex::new(receiver)));
            return subject!(name, model, ends, uses_timeouts, lock);
        }
        let ends = match capacity {
            Some(capacity) if is_default => channel::bounded(capacity),
            Some(capacity) => channel::bounded_with(capacity, wait),
            None if is_default => channel::unbounded(),
            None => channel::unbounded_with(wait),
        };
        subject!(name, model, ends, uses_timeouts, std::convert::identity)
    }
}
