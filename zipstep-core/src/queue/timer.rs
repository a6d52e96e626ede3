//! The channels that deliver the time. No thread serves them: a receiver reads the clock.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::{Readiness, Registration, Role, Selectable, Token, Unregistered};
use crate::wait::{Lane, Limit, Wake};

const NEVER: u64 = u64::MAX;

pub(crate) struct Timer {
    /// `None` if it never fires.
    first: Option<Instant>,
    /// The nanoseconds from `first` until it is next due, or `NEVER`. Relaxed throughout: it guards no other data.
    due: AtomicU64,
    /// The time from one receive to the next message, if there is more than one.
    period: Option<Duration>,
}

impl Timer {
    pub(crate) const fn new(first: Option<Instant>, period: Option<Duration>) -> Self {
        Self { first, due: AtomicU64::new(0), period }
    }

    fn instant(&self, due: u64) -> Option<Instant> {
        self.first.filter(|_| due != NEVER)?.checked_add(Duration::from_nanos(due))
    }

    /// Takes the message if it is due. The next period begins when the receiver asked for this one, which is now
    /// unless `asked_at` says otherwise, but not before this one was due.
    pub(crate) fn take(&self, asked_at: Option<Instant>) -> Option<Token> {
        loop {
            let due = self.due.load(Relaxed);
            let (message, now) = (self.instant(due)?, Instant::now());
            if now < message {
                return None;
            }
            let since_first = asked_at.unwrap_or(now).max(message) - self.first?;
            let next = self
                .period
                .and_then(|period| u64::try_from(since_first.checked_add(period)?.as_nanos()).ok());
            if self.due.compare_exchange(due, next.unwrap_or(NEVER), Relaxed, Relaxed).is_ok() {
                return Some(Token::of_number(due));
            }
        }
    }

    /// The message that has been taken.
    pub(crate) fn complete_recv(&self, token: Token) -> Instant {
        self.instant(token.number).expect("the token is a time that was due")
    }
}

impl Selectable for Timer {
    fn start(&self, _: Role, _: Option<&Lane>) -> Option<Token> {
        self.take(None)
    }

    fn completions(&self, _: Role) -> u64 {
        self.due.load(Relaxed)
    }

    unsafe fn abandon(&self, _: Role, _: Token) {}

    fn is_ready(&self, _: Role) -> bool {
        self.instant(self.due.load(Relaxed)).is_some_and(|due| Instant::now() >= due)
    }

    fn readiness(&self) -> Readiness {
        Readiness::Due(self.instant(self.due.load(Relaxed)))
    }

    /// Another receiver can only make it due later, so nobody need be woken.
    fn register(&self, _: Role, _: &Arc<dyn Wake>, _: Option<&Limit>) -> Registration<'_> {
        Registration::None
    }

    unsafe fn unregister(&self, _: Role, _: Registration<'_>) -> Unregistered {
        Unregistered::Quietly
    }

    fn pass_on_wake_up(&self, _: Role) {}
}
