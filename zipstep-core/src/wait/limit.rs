//! When a blocking call gives up, and the loop that waits until then.
//!
//! The condition that a strategy polls changes nothing. The caller takes what it came for only after the
//! strategy has returned, and waits again if another thread was quicker. So a strategy that panics, or says
//! "ready" falsely, leaves nothing half done. A waiter that leaves without trying to take may have been the
//! one that `notify_one` chose, so it wakes another if the condition holds.

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::cancel::{Wake, Watch};
use super::deadline::has_passed;
use super::{Cancel, Lane, WaitStrategy, deadline_after};
use crate::sync::in_drop;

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
/// Any number of calls and threads may share one, except the limit that a first-of gives an alternative.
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
    /// Never empty, and without repeats.
    cancels: Option<Arc<[Cancel]>>,
    /// The caller's place in a race, if it is an alternative of one.
    pub(crate) lane: Option<Lane>,
}

impl Limit {
    #[doc(hidden)]
    pub const NONE: Self = Self::none();

    /// Never gives up.
    pub const fn none() -> Self {
        Self { deadline: None, cancels: None, lane: None }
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
        if self.cancels().iter().any(|own| own.is_same_as(cancel)) {
            return self;
        }
        Self { cancels: Some(self.cancels().iter().chain([cancel]).cloned().collect()), ..self }
    }

    /// Fails once the limit has been reached. Long computations can poll this.
    pub fn check(&self) -> Result<(), Stopped> {
        if self.is_cancelled() {
            Err(Stopped::Cancelled)
        } else if has_passed(self.deadline) {
            Err(Stopped::TimedOut)
        } else {
            Ok(())
        }
    }

    /// Waits at `waiters` until `take` gives something, or the limit is reached. A primitive of your own
    /// that waits through this can take a deadline, be cancelled, and be an alternative of a
    /// [`FirstOf`](crate::sites::FirstOf), just as the sites can.
    ///
    /// The strategy polls `is_ready`, which must be brief and change nothing. It says whether `take` may
    /// now succeed, and whoever makes it true notifies `waiters`. `take` runs outside the strategy, and
    /// must not block. It is tried once even past the deadline, but never once the limit is cancelled or
    /// its race is lost. If the strategy or a closure panics, another waiter is woken in this one's place.
    ///
    /// ```
    /// # use zipstep_core as zipstep;
    /// use std::sync::{Arc, Mutex};
    /// use std::time::Duration;
    /// use zipstep::wait::{Futex, Limit, Stopped, WaitStrategy};
    ///
    /// let (jobs, waiters) = (Mutex::new(Vec::new()), Arc::new(Futex::default()));
    /// let next_job = |limit: &Limit| {
    ///     limit.wait(&waiters, || !jobs.lock().unwrap().is_empty(), || jobs.lock().unwrap().pop())
    /// };
    /// jobs.lock().unwrap().push("a job");
    /// waiters.notify_one();
    /// assert_eq!(next_job(&Limit::none()), Ok("a job"));
    /// assert_eq!(next_job(&Limit::timeout(Duration::from_millis(1))), Err(Stopped::TimedOut));
    /// ```
    #[inline(always)]
    pub fn wait<T, W: WaitStrategy>(
        &self,
        waiters: &Arc<W>,
        is_ready: impl FnMut() -> bool,
        take: impl FnMut() -> Option<T>,
    ) -> Result<T, Stopped> {
        self.wait_at(waiters, is_ready, take)
    }

    /// [`wait`](Self::wait) at any kind of place.
    #[inline(always)]
    pub(crate) fn wait_at<T>(
        &self,
        place: &impl WaitPlace,
        is_ready: impl FnMut() -> bool,
        mut take: impl FnMut() -> Option<T>,
    ) -> Result<T, Stopped> {
        self.release_claim();
        let attempt = || match &self.lane {
            None => take(),
            Some(lane) => self.take_in_race(lane, place, &mut take),
        };
        self.wait_and_take(place, is_ready, attempt)
    }

    #[cold]
    fn take_in_race<T>(
        &self,
        lane: &Lane,
        place: &impl WaitPlace,
        take: &mut impl FnMut() -> Option<T>,
    ) -> Option<T> {
        while !lane.claim() {
            place.wake_another();
            self.wait_for_open_lane().ok()?;
        }
        let taken = take();
        if taken.is_none() {
            lane.release();
        }
        taken
    }

    /// Waits until no other alternative of the caller's race has a claim.
    pub(crate) fn wait_for_open_lane(&self) -> Result<(), Stopped> {
        match &self.lane {
            // Outside the race, or this would count as the caller's try, and a time-out could then overtake it.
            Some(lane) => self.outside_race().wait_until(lane.claim_ended(), || lane.is_open()),
            None => Ok(()),
        }
    }

    /// Waits for a condition without regard to any race.
    #[inline(always)]
    pub(crate) fn wait_until(
        &self,
        waiters: &impl WaitPlace,
        holds: impl Fn() -> bool,
    ) -> Result<(), Stopped> {
        self.wait_and_take(waiters, &holds, || holds().then_some(()))
    }

    #[inline(always)]
    fn wait_and_take<T>(
        &self,
        place: &impl WaitPlace,
        mut is_ready: impl FnMut() -> bool,
        mut take: impl FnMut() -> Option<T>,
    ) -> Result<T, Stopped> {
        let _watches = self.cancels.is_some().then(|| self.watch(place));
        let on_panic = WakeAnother(place);
        if self.lane.is_some() && !is_ready() {
            self.record_try();
        }
        let outcome = loop {
            place.wait(|| is_ready() || self.is_cancelled(), self.deadline);
            if self.is_cancelled() {
                if is_ready() {
                    place.wake_another();
                }
                break Err(Stopped::Cancelled);
            }
            match take() {
                Some(taken) => break Ok(taken),
                None if has_passed(self.deadline) => break Err(Stopped::TimedOut),
                None => self.record_try(),
            }
        };
        std::mem::forget(on_panic);
        outcome
    }

    #[inline(never)]
    fn watch(&self, place: &impl WaitPlace) -> Vec<Watch> {
        self.cancels().iter().map(|cancel| cancel.watch(place.waker())).collect()
    }

    /// The limit of an alternative in a race.
    #[doc(hidden)]
    pub fn of_lane(lane: &Lane) -> Self {
        Self { lane: Some(lane.clone()), ..Self::none().or_cancel(lane.race_over()) }
    }

    /// The switches that cancel it.
    #[doc(hidden)]
    #[inline(always)]
    pub fn cancels(&self) -> &[Cancel] {
        self.cancels.as_deref().unwrap_or_default()
    }

    #[inline(always)]
    pub(crate) fn is_cancelled(&self) -> bool {
        self.cancels().iter().any(Cancel::is_cancelled)
    }

    /// Whether it never gives up.
    #[doc(hidden)]
    pub fn is_none(&self) -> bool {
        self.deadline.is_none() && self.cancels.is_none()
    }

    /// Whether a caller may try to take something without [`wait`](Self::wait): it is not cancelled, and has
    /// no race to claim first.
    #[inline(always)]
    pub(crate) fn allows_a_plain_try(&self) -> bool {
        self.lane.is_none() && !self.is_cancelled()
    }

    /// Ends the claim that the caller's last blocking call made in its race.
    #[inline(always)]
    pub(crate) fn release_claim(&self) {
        if let Some(lane) = &self.lane {
            lane.release();
        }
    }

    /// Tells the caller's race that it has looked for what it wants.
    fn record_try(&self) {
        if let Some(lane) = &self.lane {
            lane.record_try();
        }
    }

    pub(crate) fn outside_race(&self) -> Self {
        Self { lane: None, ..self.clone() }
    }

    pub(crate) fn with_deadline(&self, deadline: Option<Instant>) -> Self {
        Self { deadline, ..self.clone() }
    }

    /// The same limit, for an alternative of a race within the caller's own.
    pub(crate) fn in_lane(&self, lane: Lane) -> Self {
        Self { deadline: self.deadline, cancels: self.cancels.clone(), lane: Some(lane) }
    }

    /// The same limit for a step that claims no race. It ends the caller's earlier claim.
    #[cfg(feature = "measuring")]
    pub(crate) fn unclaimed(&self) -> Self {
        self.release_claim();
        self.outside_race()
    }
}

/// Where one call waits.
pub(crate) trait WaitPlace {
    /// Waits until `ready` holds or the deadline has passed. It may return sooner.
    fn wait(&self, ready: impl FnMut() -> bool, deadline: Option<Instant>);

    /// Passes a wake-up on to another thread that waits for the same condition.
    fn wake_another(&self);

    /// What a [`Cancel`] must wake to end this call's wait.
    fn waker(&self) -> Arc<dyn Wake>;
}

impl<W: WaitStrategy> WaitPlace for Arc<W> {
    #[inline(always)]
    fn wait(&self, ready: impl FnMut() -> bool, deadline: Option<Instant>) {
        W::wait(self, ready, deadline);
    }

    fn wake_another(&self) {
        self.notify_one();
    }

    fn waker(&self) -> Arc<dyn Wake> {
        self.clone()
    }
}

/// Wakes another waiter when dropped.
struct WakeAnother<'a, P: WaitPlace>(&'a P);

impl<P: WaitPlace> Drop for WakeAnother<'_, P> {
    #[cold]
    fn drop(&mut self) {
        in_drop(|| self.0.wake_another());
    }
}
