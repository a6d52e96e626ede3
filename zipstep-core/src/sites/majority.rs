//! A majority vote, built from a counter and [`FirstOf`].

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use super::{FirstOf, NoAnswer, opaque_debug};
use crate::sync::{Mutex, lock};
use crate::wait::{Adaptive, Limit, WaitStrategy};

/// Runs `k` calls at once, and answers when more than half have: at the count `c` with `2c > k`.
///
/// It fails as soon as so many calls have returned `None` or panicked that the rest cannot make a majority.
/// Calls that are still running when the vote is decided are treated like the losers of a [`FirstOf`],
/// whose rules for panics and progress apply here too.
///
/// ```
/// # use zipstep_core as zipstep;
/// use zipstep::sites::{Lock, Majority};
///
/// let never = Lock::new(false);
/// let votes = Majority::new().or(|_| Some("yes")).or(move |limit| never.get_within(limit).ok().map(|()| "no"));
/// assert_eq!(votes.or(|_| Some("yes")).run(), Ok(vec!["yes", "yes"]));
/// ```
pub struct Majority<T, W = Adaptive> {
    calls: FirstOf<Result<(), NoAnswer>, W>,
    counter: Arc<Mutex<Counter<T>>>,
}

opaque_debug!(Majority<T, W>);

struct Counter<T> {
    calls: usize,
    answers: Vec<T>,
    /// The number of calls that returned `None` or panicked.
    silent: usize,
    has_panicked: bool,
}

impl<T> Counter<T> {
    /// Counts the outcome of one call, and returns the verdict if the vote is now decided.
    fn count(&mut self, outcome: std::thread::Result<Option<T>>) -> Option<Result<(), NoAnswer>> {
        self.has_panicked |= outcome.is_err();
        match outcome {
            Ok(Some(answer)) => self.answers.push(answer),
            _ => self.silent += 1,
        }
        if 2 * self.answers.len() > self.calls {
            return Some(Ok(()));
        }
        (2 * self.silent >= self.calls).then_some(Err(if self.has_panicked {
            NoAnswer::Panicked
        } else {
            NoAnswer::Silent
        }))
    }
}

/// The error of a vote that reached no majority, with the answers that did arrive.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct NoMajority<T> {
    /// The answers so far, in the order in which they came.
    pub answers: Vec<T>,
    /// Why there were no more.
    pub reason: NoAnswer,
}

impl<T> fmt::Display for NoMajority<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "no majority: {}", self.reason)
    }
}

impl<T: fmt::Debug> std::error::Error for NoMajority<T> {}

impl<T: Send + 'static> Majority<T> {
    /// No calls yet.
    pub fn new() -> Self {
        Self::default()
    }
}

impl<T: Send + 'static, W: WaitStrategy + Default> Default for Majority<T, W> {
    fn default() -> Self {
        Self::with_wait(W::default)
    }
}

impl<T: Send + 'static, W: WaitStrategy> Majority<T, W> {
    /// Like [`new`](Majority::new), for a caller that waits with a strategy from `wait`.
    pub fn with_wait(wait: impl FnMut() -> W) -> Self {
        let counter = Counter { calls: 0, answers: Vec::new(), silent: 0, has_panicked: false };
        Self { calls: FirstOf::with_wait(wait), counter: Arc::new(Mutex::new(counter)) }
    }

    /// Adds a call, which answers with `Some` or stays silent with `None`.
    #[must_use]
    pub fn or(self, call: impl FnOnce(&Limit) -> Option<T> + Send + 'static) -> Self {
        lock(&self.counter).calls += 1;
        let counter = self.counter.clone();
        let counted = move |limit: &Limit| {
            let outcome = catch_unwind(AssertUnwindSafe(|| call(limit)));
            lock(&counter).count(outcome)
        };
        Self { calls: self.calls.or(counted), ..self }
    }

    /// Waits for a majority, and returns the answers so far in the order in which they came.
    pub fn run(self) -> Result<Vec<T>, NoMajority<T>> {
        self.run_within(&Limit::NONE)
    }

    /// [`run`](Self::run) with a limit.
    pub fn run_within(self, limit: &Limit) -> Result<Vec<T>, NoMajority<T>> {
        let verdict = self.calls.run_within(limit).flatten();
        let answers = std::mem::take(&mut lock(&self.counter).answers);
        match verdict {
            Ok(()) => Ok(answers),
            Err(reason) => Err(NoMajority { answers, reason }),
        }
    }
}
