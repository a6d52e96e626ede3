//! When a blocking call gives up.

use std::time::{Duration, Instant};

use super::{Cancel, deadline_after};

/// Why a blocking call gave up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[non_exhaustive]
pub enum Stopped {
    /// Its deadline passed.
    #[error("timed out")]
    TimedOut,
    /// It was cancelled.
    #[error("cancelled")]
    Cancelled,
}

/// A deadline, a [`Cancel`], both or neither.
///
/// ```
/// use std::time::Duration;
/// use zipstep::wait::{Cancel, Limit};
///
/// let cancel = Cancel::new();
/// let limit = Limit::timeout(Duration::from_secs(1)).or_cancel(&cancel);
/// ```
#[derive(Clone, Debug, Default)]
pub struct Limit {
    pub(crate) deadline: Option<Instant>,
    pub(crate) cancel: Option<Cancel>,
}

impl Limit {
    /// Never gives up.
    pub const fn none() -> Self {
        Self { deadline: None, cancel: None }
    }

    /// Gives up at `deadline`.
    pub fn deadline(deadline: Instant) -> Self {
        Self::none().or_deadline(deadline)
    }

    /// Gives up when `timeout` has passed, counted from now.
    pub fn timeout(timeout: Duration) -> Self {
        Self { deadline: deadline_after(timeout), ..Self::none() }
    }

    /// Also gives up at `deadline`, if that is sooner.
    #[must_use]
    pub fn or_deadline(self, deadline: Instant) -> Self {
        Self { deadline: Some(self.deadline.map_or(deadline, |own| own.min(deadline))), ..self }
    }

    /// Gives up when `cancel` is thrown, in place of any switch given before.
    #[must_use]
    pub fn or_cancel(self, cancel: &Cancel) -> Self {
        Self { cancel: Some(cancel.clone()), ..self }
    }
}
