//! Blocks on a condition variable.

use std::time::Instant;

use super::WaitStrategy;
use super::deadline::{has_passed, time_left};
use crate::sync::{self, Mutex, lock, wait_on};

/// Blocks on a [`std::sync::Condvar`].
///
/// The classic monitor, around a count of notifications. It uses no CPU while it waits, but every
/// notification takes the mutex and makes a system call, whether or not anyone is asleep.
#[derive(Debug, Default)]
pub struct Condvar {
    notifications: Mutex<u64>,
    changed: sync::Condvar,
}

impl Condvar {
    /// Increments the count, so that a waiter which read it earlier polls again instead of going to sleep.
    fn count_notification(&self) {
        *lock(&self.notifications) += 1;
    }
}

impl WaitStrategy for Condvar {
    const NAME: &'static str = "condvar";

    fn wait(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        let mut seen = *lock(&self.notifications);
        // `ready` is called outside the mutex, since it may take a lock that a notifier holds.
        while !ready() {
            if has_passed(deadline) {
                return false;
            }
            let mut count = lock(&self.notifications);
            if *count == seen {
                count = wait_on(&self.changed, count, time_left(deadline));
            }
            seen = *count;
        }
        true
    }

    fn notify(&self) {
        self.count_notification();
        self.changed.notify_all();
    }

    fn notify_one(&self) {
        self.count_notification();
        self.changed.notify_one();
    }

    fn another(&self) -> Option<Self> {
        Some(Self::default())
    }
}
