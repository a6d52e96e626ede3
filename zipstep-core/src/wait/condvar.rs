//! Blocks on a condition variable.

use std::time::{Duration, Instant};

use super::WaitStrategy;
use super::deadline::time_left;
use crate::sync::{self, Mutex, lock, wait_on};

/// Blocks on a [`std::sync::Condvar`], polling under its mutex.
///
/// The classic monitor. It uses no CPU while it waits, but every notification takes the mutex and
/// makes a system call, whether or not anyone is asleep.
#[derive(Debug, Default)]
pub struct Condvar {
    mutex: Mutex<()>,
    changed: sync::Condvar,
}

impl Condvar {
    /// A waiter holds the mutex from its poll until it sleeps, so it cannot miss a notification after this.
    fn let_pollers_sleep(&self) {
        drop(lock(&self.mutex));
    }
}

impl WaitStrategy for Condvar {
    const NAME: &'static str = "condvar";

    fn wait(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        let mut guard = lock(&self.mutex);
        while !ready() {
            match time_left(deadline) {
                Some(Duration::ZERO) => return false,
                left => guard = wait_on(&self.changed, guard, left),
            }
        }
        true
    }

    fn notify(&self) {
        self.let_pollers_sleep();
        self.changed.notify_all();
    }

    fn notify_one(&self) {
        self.let_pollers_sleep();
        self.changed.notify_one();
    }

    fn another(&self) -> Option<Self> {
        Some(Self::default())
    }
}
