//! When a blocking call gives up.

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::deadline::has_passed;
use super::{Cancel, Lane, WaitStrategy, deadline_after};

/// Why a blocking call gave up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Stopped {
    /// Its deadline passed.
    TimedOut,
    /// It was cancelled.
    Cancelled,
}

impl fmt::Display for Stopped {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::TimedOut => "timed out",
            Self::Cancelled => "cancelled",
        })
    }
}

impl std::error::Error for Stopped {}

/// A deadline, a [`Cancel`], both or neither.
///
/// ```
/// # use zipstep_core as zipstep;
/// use std::time::Duration;
/// use zipstep::wait::{Cancel, Limit};
///
/// let cancel = Cancel::new();
/// let limit = Limit::timeout(Duration::from_secs(1)).or_cancel(&cancel);
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Limit {
    #[doc(hidden)]
    pub deadline: Option<Instant>,
    #[doc(hidden)]
    pub cancel: Option<Cancel>,
    /// The caller's place in a race, if it is an alternative of one.
    pub(crate) lane: Option<Lane>,
}

impl Limit {
    #[doc(hidden)]
    pub const NONE: Self = Self::none();

    /// Never gives up.
    pub const fn none() -> Self {
        Self { deadline: None, cancel: None, lane: None }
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

    /// Also gives up when `cancel` is thrown.
    #[must_use]
    pub fn or_cancel(self, cancel: &Cancel) -> Self {
        Self { cancel: Some(self.cancel.map_or_else(|| cancel.clone(), |own| own.or(cancel))), ..self }
    }

    /// Fails once the limit has been reached. Long computations can poll this.
    pub fn check(&self) -> Result<(), Stopped> {
        match &self.cancel {
            Some(cancel) if cancel.is_cancelled() => Err(Stopped::Cancelled),
            _ if has_passed(self.deadline) => Err(Stopped::TimedOut),
            _ => Ok(()),
        }
    }

    /// The limit of an alternative in a race.
    #[doc(hidden)]
    pub fn of_lane(lane: &Lane) -> Self {
        Self { lane: Some(lane.clone()), ..Self::none().or_cancel(lane.race_over()) }
    }

    /// Whether it never gives up.
    #[doc(hidden)]
    pub fn is_none(&self) -> bool {
        self.deadline.is_none() && self.cancel.is_none()
    }

    /// Whether a caller may try to take something without [`wait`](Self::wait).
    #[inline(always)]
    pub(crate) fn allows_a_plain_try(&self) -> bool {
        self.lane.is_none() && !self.cancel.as_ref().is_some_and(Cancel::is_cancelled)
    }

    /// The same limit for a step that claims no race. It ends the caller's earlier claim.
    pub(crate) fn unclaimed(&self) -> Self {
        self.lane.iter().for_each(Lane::release);
        Self { lane: None, ..self.clone() }
    }

    /// Waits at `waiters` until `take` succeeds, and in a race claims with that success. `take` is
    /// tried once even past the deadline, but never once cancelled. It must not notify.
    #[inline(always)]
    pub(crate) fn wait<W: WaitStrategy>(
        &self,
        waiters: &Arc<W>,
        mut take: impl FnMut() -> bool,
    ) -> Result<(), Stopped> {
        let Some(lane) = &self.lane else { return self.wait_aside(waiters, take) };
        lane.release();
        self.wait_aside(waiters, || lane.attempt(&mut take))
    }

    /// Like [`wait`](Self::wait), for a step that takes nothing from anyone.
    #[inline(always)]
    pub(crate) fn wait_unclaimed<W: WaitStrategy>(
        &self,
        waiters: &Arc<W>,
        take: impl FnMut() -> bool,
    ) -> Result<(), Stopped> {
        self.lane.iter().for_each(Lane::release);
        self.wait_aside(waiters, take)
    }

    /// Waits without regard to any race. It goes by `take` and not by the strategy's word, so no
    /// strategy can make a site unsound.
    #[inline(always)]
    pub(crate) fn wait_aside<W: WaitStrategy>(
        &self,
        waiters: &Arc<W>,
        mut take: impl FnMut() -> bool,
    ) -> Result<(), Stopped> {
        let _watch = self.cancel.as_ref().map(|cancel| cancel.watch(waiters.clone()));
        let mut taken = false;
        loop {
            let ready = || {
                let is_cancelled = self.cancel.as_ref().is_some_and(Cancel::is_cancelled);
                taken = taken || (!is_cancelled && take());
                taken || is_cancelled
            };
            waiters.wait(ready, self.deadline);
            if taken {
                return Ok(());
            }
            self.check()?;
        }
    }
}
