//! The waiting loop of `park`, `channel` and `eventfd`, in which each thread sleeps on something of its own.

use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use super::deadline::{has_passed, time_left};
use super::futex::Whom;
use super::wait_list::{Entry, WaitList};
use crate::sync::fence;

/// Blocks and wakes one thread. An `unpark` that comes before the `park` ends that `park` at once.
pub(super) trait Parker: Clone {
    /// The calling thread's.
    fn current() -> Self;

    fn unpark(&self);

    /// Only the owner may call this. It may return early.
    fn park(&self, timeout: Option<Duration>);
}

#[derive(Debug)]
pub(super) struct Sleepers<P>(WaitList<P>);

impl<P> Default for Sleepers<P> {
    fn default() -> Self {
        Self(WaitList::default())
    }
}

/// A waiter's entry in the list. A waiter that leaves without another look at its condition, by success or by
/// a panic, may have been chosen for a change that it has not seen. It then wakes another in its place.
struct Listed<'a, P: Parker> {
    sleepers: &'a Sleepers<P>,
    entry: Entry<'a, P>,
    will_look_again: bool,
}

impl<P: Parker> Drop for Listed<'_, P> {
    fn drop(&mut self) {
        if !self.will_look_again && self.entry.withdraw() {
            self.sleepers.wake(Whom::One);
        }
    }
}

impl<P: Parker> Sleepers<P> {
    /// Waits, for a caller that has found `ready` false.
    pub(super) fn wait(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        let parker = P::current();
        while !has_passed(deadline) {
            let mut listed =
                Listed { sleepers: self, entry: self.0.add(parker.clone()), will_look_again: false };
            if ready() {
                return true;
            }
            // `ready` may itself have parked, and so used up this thread's wake-up.
            if !listed.entry.is_chosen() {
                parker.park(time_left(deadline));
            }
            listed.will_look_again = true;
            drop(listed);
            if ready() {
                return true;
            }
        }
        false
    }

    #[inline]
    pub(super) fn wake(&self, whom: Whom) {
        // Pairs with the fence in `WaitList::add`.
        fence(SeqCst);
        match whom {
            Whom::All => self.0.wake_all(P::unpark),
            Whom::One => self.0.wake_one(|parker| {
                parker.unpark();
                true
            }),
        }
    }
}
