//! Why a channel's call failed, in the form that each call gives.

use std::fmt;

use crossbeam_channel::{RecvTimeoutError, SendTimeoutError, TryRecvError, TrySendError};

use crate::queue::Failure;
use crate::wait::Stopped;

/// Why `send_within` did not send. The value is the caller's again.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SendWithinError<T> {
    /// The limit was reached.
    Stopped(T, Stopped),
    /// The receivers are gone.
    Disconnected(T),
}

/// Why `recv_within` took nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RecvWithinError {
    /// The limit was reached.
    Stopped(Stopped),
    /// The channel is empty, and the senders are gone.
    Disconnected,
}

impl<T> SendWithinError<T> {
    pub(super) fn new(value: T, failure: Failure) -> Self {
        match failure {
            Failure::Stopped(stopped) => Self::Stopped(value, stopped),
            Failure::Disconnected => Self::Disconnected(value),
        }
    }

    /// The value that was not sent.
    pub fn into_inner(self) -> T {
        let (Self::Stopped(value, _) | Self::Disconnected(value)) = self;
        value
    }
}

impl RecvWithinError {
    pub(super) fn new(failure: Failure) -> Self {
        match failure {
            Failure::Stopped(stopped) => Self::Stopped(stopped),
            Failure::Disconnected => Self::Disconnected,
        }
    }
}

impl<T> fmt::Debug for SendWithinError<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Stopped(_, stopped) => write!(f, "Stopped(.., {stopped:?})"),
            Self::Disconnected(_) => f.write_str("Disconnected(..)"),
        }
    }
}

impl<T> fmt::Display for SendWithinError<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Stopped(_, stopped) => write!(f, "the value was not sent: {stopped}"),
            Self::Disconnected(_) => f.write_str("the value was not sent: the receivers are gone"),
        }
    }
}

impl fmt::Display for RecvWithinError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Stopped(stopped) => write!(f, "no value was received: {stopped}"),
            Self::Disconnected => f.write_str("no value was received: the senders are gone"),
        }
    }
}

impl<T> std::error::Error for SendWithinError<T> {}
impl std::error::Error for RecvWithinError {}

pub(super) fn try_send_error<T>(value: T, failure: Failure) -> TrySendError<T> {
    if failure == Failure::Disconnected {
        TrySendError::Disconnected(value)
    } else {
        TrySendError::Full(value)
    }
}

pub(super) fn send_timeout_error<T>(value: T, failure: Failure) -> SendTimeoutError<T> {
    if failure == Failure::Disconnected {
        SendTimeoutError::Disconnected(value)
    } else {
        SendTimeoutError::Timeout(value)
    }
}

#[inline]
pub(super) fn try_recv_error(failure: Failure) -> TryRecvError {
    if failure == Failure::Disconnected { TryRecvError::Disconnected } else { TryRecvError::Empty }
}

#[inline]
pub(super) fn recv_timeout_error(failure: Failure) -> RecvTimeoutError {
    if failure == Failure::Disconnected { RecvTimeoutError::Disconnected } else { RecvTimeoutError::Timeout }
}
