//! A call on an object, and what can come of it.

use std::sync::Arc;

use crate::auction::Verdict;
use crate::sites::{NoAnswer, Unsent};
use crate::wait::{Limit, Stopped};

/// The two sides of an object's ports.
pub(crate) const SENDERS: usize = 0;
pub(crate) const RECEIVERS: usize = 1;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Act {
    Put,
    TryPut,
    Get,
    TryGet,
    Len,
    IsEmpty,
    IsFull,
    /// Of an auction.
    Close,
    Tally,
    /// The port itself is dropped.
    Drop,
}

impl Act {
    pub(crate) fn is_try(self) -> bool {
        matches!(self, Self::TryPut | Self::TryGet)
    }

    /// The side that makes it, if only one can.
    pub(crate) fn side(self) -> Option<usize> {
        match self {
            Self::Put | Self::TryPut => Some(SENDERS),
            Self::Get | Self::TryGet => Some(RECEIVERS),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Outcome {
    Done,
    Got(u32),
    /// It timed out, or a try was refused.
    NotNow,
    Cancelled,
    /// The other side is gone, a stream has ended, or a merge refuses the value.
    Closed,
    Silent,
    Panicked,
    Verdict(Verdict),
    Tally([u64; 3]),
    /// It was made, and does not say what came of it.
    Untold,
    NoThread,
    /// What no model allows.
    Wrong(&'static str),
}

impl From<Stopped> for Outcome {
    fn from(reason: Stopped) -> Self {
        if reason == Stopped::TimedOut { Self::NotNow } else { Self::Cancelled }
    }
}

impl From<NoAnswer> for Outcome {
    fn from(reason: NoAnswer) -> Self {
        match reason {
            NoAnswer::Stopped(reason) => reason.into(),
            NoAnswer::Silent => Self::Silent,
            NoAnswer::Panicked => Self::Panicked,
            _ => Self::NoThread,
        }
    }
}

/// A share in a census, with what a value that holds it does when it is cloned or dropped.
pub(crate) type Share = Arc<dyn Fn() + Send + Sync>;

/// What objects carry. Its share shows whether it is dropped exactly once.
pub(super) struct Value(pub(super) u32, Option<Share>);

impl Clone for Value {
    fn clone(&self) -> Self {
        Self(self.0, self.1.clone().inspect(|whim| whim()))
    }
}

impl Drop for Value {
    fn drop(&mut self) {
        if let Some(whim) = &self.1 {
            whim();
        }
    }
}

pub(crate) struct Request<'a> {
    pub(crate) act: Act,
    pub(crate) number: u32,
    /// Chooses among the methods that do the same.
    pub(crate) form: u8,
    pub(crate) limit: &'a Limit,
    pub(crate) thread: usize,
    pub(crate) census: Option<&'a Share>,
}

impl Request<'_> {
    /// A call without a limit, whose value is not counted.
    pub(crate) fn plain(act: Act, number: u32, thread: usize) -> Self {
        Self { act, number, form: 0, limit: const { &Limit::NONE }, thread, census: None }
    }

    pub(super) fn value(&self) -> Value {
        Value(self.number, self.census.cloned())
    }

    /// Whether to call the method that takes no limit.
    pub(super) fn is_plain(&self) -> bool {
        self.limit.is_none() && self.form % 4 < 3
    }

    /// The outcome of a put that failed for `reason`, and gave `value` back.
    pub(super) fn given_back(&self, value: Value, reason: impl Into<Outcome>) -> Outcome {
        if value.0 == self.number { reason.into() } else { Outcome::Wrong("another value came back") }
    }

    pub(super) fn sent(&self, result: Result<(), Unsent<Value>>) -> Outcome {
        result.map_or_else(|unsent| self.given_back(unsent.value, unsent.reason), |()| Outcome::Done)
    }
}

pub(super) fn got(result: Result<Value, impl Into<Outcome>>) -> Outcome {
    result.map_or_else(Into::into, |value| Outcome::Got(value.0))
}

/// One way into an object, such as an end of a channel.
pub(crate) type Port = Arc<dyn Fn(&Request<'_>) -> Outcome + Send + Sync>;
