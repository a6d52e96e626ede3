//! The slides' `where`: runs alternatives, takes the first answer, and cancels the rest.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Instant;

use super::opaque_debug;
use crate::sync::{Mutex, lock};
use crate::wait::{Adaptive, FirstTries, Futex, Lane, Limit, Race, Stopped, WaitStrategy, notify_surely};

/// Why there is no answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NoAnswer {
    /// The caller's limit was reached.
    Stopped(Stopped),
    /// Too many calls ended without an answer for one to come.
    Silent,
    /// The same, and at least one of them panicked.
    Panicked,
    /// The system refused a thread.
    NoThread,
}

impl From<Stopped> for NoAnswer {
    fn from(stopped: Stopped) -> Self {
        Self::Stopped(stopped)
    }
}

impl fmt::Display for NoAnswer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Stopped(stopped) => stopped.fmt(f),
            Self::Silent => f.write_str("no call is left that could answer"),
            Self::Panicked => f.write_str("a call panicked, and none is left that could answer"),
            Self::NoThread => f.write_str("cannot start another thread"),
        }
    }
}

impl std::error::Error for NoAnswer {}

/// The slides' `Rtimer`: sleeps until `deadline`, unless `limit` is reached first.
///
/// In a [`FirstOf`] it also waits until the other alternatives have each had one try.
pub fn timer(deadline: Instant, limit: &Limit) -> Result<(), Stopped> {
    limit.release_claim();
    match limit.clone().or_deadline(deadline).wait_until(&Arc::new(Futex::default()), || false) {
        Err(Stopped::TimedOut) if limit.deadline.is_none_or(|own| own >= deadline) => {
            limit.lane.as_ref().map_or(Ok(()), |lane| lane.wait_for_first_tries(limit))
        }
        stopped => stopped,
    }
}

type Alternative<T> = Box<dyn FnOnce(&Limit) -> Option<T> + Send>;

/// Runs alternatives at once, each on a thread of its own, and returns the first answer.
///
/// An alternative answers with `Some`, or stays silent with `None`, and passes the [`Limit`] that it
/// is given to its blocking calls. When such a call succeeds, the alternative holds the race until
/// it returns or makes its next such call. So a value that is taken is never lost to another's
/// answer; but do slow work after the race, not within it.
///
/// A time-out, the caller's or a [`timer`]'s, wins only after every alternative has had one try, so a value that
/// was there all along is taken however busy the CPUs are. An alternative has had its try when it has to wait or
/// ends, or 10 ms after its thread has started. To wait on channels alone, use
/// [`select!`](crate::channel::select), which needs no threads.
///
/// An alternative's limit serves one call at a time: a second thread that used it would wait for the first's
/// hold to end.
///
/// The losers' limits are cancelled and nobody waits for them. One that ignores its limit runs to
/// its end, and its answer is dropped. One that panics is silent. If the caller's strategy panics, all
/// are cancelled. An alternative that holds the race holds up the answer, past the caller's limit too.
///
/// ```
/// # use zipstep_core as zipstep;
/// use std::sync::Arc;
/// use std::time::{Duration, Instant};
/// use zipstep::sites::{Channel, FirstOf, timer};
///
/// let channel = Arc::new(Channel::new());
/// let (getter, deadline) = (channel.clone(), Instant::now() + Duration::from_millis(5));
/// let first = FirstOf::new()
///     .or(move |limit| getter.get_within(limit).ok())
///     .or(move |limit| timer(deadline, limit).ok().map(|()| "time is up"));
/// assert_eq!(first.run(), Ok("time is up"));
/// channel.put("not swallowed");
/// assert_eq!(channel.get(), "not swallowed");
/// ```
pub struct FirstOf<T, W = Adaptive> {
    alternatives: Vec<Alternative<T>>,
    waiters: W,
}

opaque_debug!(FirstOf<T, W>);

/// What the alternatives have come to.
struct Endings<T> {
    answers: Vec<Option<T>>,
    silent: usize,
    has_panicked: bool,
}

impl<T: Send + 'static> FirstOf<T> {
    /// No alternatives yet.
    pub fn new() -> Self {
        Self::default()
    }
}

impl<T: Send + 'static, W: WaitStrategy + Default> Default for FirstOf<T, W> {
    fn default() -> Self {
        Self::with_wait(W::default)
    }
}

impl<T: Send + 'static, W: WaitStrategy> FirstOf<T, W> {
    /// Like [`new`](FirstOf::new), for a caller that waits with a strategy from `wait`.
    pub fn with_wait(mut wait: impl FnMut() -> W) -> Self {
        Self { alternatives: Vec::new(), waiters: wait() }
    }

    /// Adds an alternative.
    #[must_use]
    pub fn or(mut self, alternative: impl FnOnce(&Limit) -> Option<T> + Send + 'static) -> Self {
        self.alternatives.push(Box::new(alternative));
        self
    }

    /// Waits for the first answer, or until all have stayed silent.
    pub fn run(self) -> Result<T, NoAnswer> {
        self.run_within(&Limit::NONE)
    }

    /// [`run`](Self::run) with a limit. An alternative that holds the race at the limit still answers.
    pub fn run_within(self, limit: &Limit) -> Result<T, NoAnswer> {
        let count = self.alternatives.len();
        let waiters = Arc::new(self.waiters);
        limit.release_claim();
        let race = Race::with_first_tries(limit.lane.clone(), Some(FirstTries::new(count)));
        let answers = std::iter::repeat_with(|| None).take(count).collect();
        let endings = Arc::new(Mutex::new(Endings { answers, silent: 0, has_panicked: false }));
        let _wakes_caller = race.over.watch(waiters.clone());
        let callers_answer = GivingUp(race.lane(count));

        let start = |(index, alternative): (usize, Alternative<T>)| {
            let lane = race.lane(index);
            let endings = endings.clone();
            let waiters = waiters.clone();
            let limit = Limit::of_lane(&lane);
            let run = move || {
                lane.record_start();
                match catch_unwind(AssertUnwindSafe(|| alternative(&limit))) {
                    Ok(Some(answer)) => {
                        lock(&endings).answers[index] = Some(answer);
                        lane.answer();
                    }
                    silence => {
                        lane.release();
                        lock(&endings).fall_silent(silence.is_err());
                        notify_surely(&*waiters);
                    }
                }
                lane.record_try();
            };
            std::thread::Builder::new().spawn(run).map(drop).map_err(|_| NoAnswer::NoThread)
        };
        let is_decided = || race.over.is_cancelled() || lock(&endings).silent == count;
        let mut waited = Ok(());
        for alternative in self.alternatives.into_iter().enumerate() {
            waited = waited.and_then(|()| start(alternative));
        }
        let wait = || {
            let (own, until_over) = (race.lane(count), || limit.clone().or_cancel(&race.over));
            // An alternative of an outer race has had its try only when all of its own have.
            if limit.lane.is_some() {
                let _ = own.wait_for_own_first_tries(&until_over());
            }
            limit.wait_until(&waiters, is_decided).or_else(|stopped| {
                let _ = own.wait_for_first_tries(&until_over());
                if stopped == Stopped::TimedOut && is_decided() { Ok(()) } else { Err(stopped) }
            })
        };
        let waited = waited.and_then(|()| Ok(wait()?));

        drop(callers_answer);
        super::unlimited(Limit::NONE.wait_until(&waiters, || race.over.is_cancelled()));
        let mut endings = lock(&endings);
        let answer = race.winner().and_then(|winner| endings.answers.get_mut(winner)?.take());
        answer.ok_or(waited.err().unwrap_or(if endings.has_panicked {
            NoAnswer::Panicked
        } else {
            NoAnswer::Silent
        }))
    }
}

/// The caller's own answer, which it gives when this is dropped, also by a panic. Like any other it must
/// wait for a claim to end.
struct GivingUp(Lane);

impl Drop for GivingUp {
    fn drop(&mut self) {
        self.0.answer();
    }
}

impl<T> Endings<T> {
    fn fall_silent(&mut self, by_panic: bool) {
        self.silent += 1;
        self.has_panicked |= by_panic;
    }
}
