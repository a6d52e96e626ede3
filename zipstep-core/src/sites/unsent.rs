//! The error of a `put` that gave up.

use std::fmt;

use crate::queue::{Failure, take_back};
use crate::wait::Stopped;

/// A value that was not put, and why.
#[derive(Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Unsent<T> {
    /// The value, which is the caller's again.
    pub value: T,
    /// Why the call gave up.
    pub reason: Stopped,
}

impl<T> Unsent<T> {
    pub(super) fn taking_back(value: &mut Option<T>, failure: Failure) -> Self {
        Self { value: take_back(value), reason: failure.stopped() }
    }
}

impl<T> fmt::Debug for Unsent<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Unsent").field("reason", &self.reason).finish_non_exhaustive()
    }
}

impl<T> fmt::Display for Unsent<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the value was not put: {}", self.reason)
    }
}

impl<T> std::error::Error for Unsent<T> {}

/// Unwraps a step that comes before the value is put, or returns the value in an [`Unsent`].
macro_rules! or_give_back {
    ($value:ident, $step:expr) => {
        match $step {
            Ok(done) => done,
            Err(reason) => return Err($crate::sites::Unsent { value: $value, reason }),
        }
    };
}
pub(super) use or_give_back;
