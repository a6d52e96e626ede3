//! A wait strategy that loses wake-ups.

use std::sync::{Condvar, Mutex};
use std::time::Instant;

use crate::sync::{lock, wait_on};
use crate::wait::{Factory, PerStrategy, WaitStrategy};

/// Tests its condition outside the mutex, so a notification can pass between the test and the sleep.
#[derive(Default)]
struct Forgetful {
    mutex: Mutex<()>,
    sleepers: Condvar,
}

impl WaitStrategy for Forgetful {
    const NAME: &'static str = "forgetful";

    fn wait(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        while !ready() {
            match deadline.map(|deadline| deadline.saturating_duration_since(Instant::now())) {
                Some(left) if left.is_zero() => return false,
                left => drop(wait_on(&self.sleepers, lock(&self.mutex), left)),
            }
        }
        true
    }

    fn notify(&self) {
        drop(lock(&self.mutex));
        self.sleepers.notify_all();
    }
}

pub(in crate::stress) fn forgetful() -> Factory {
    Factory::of::<Forgetful>()
}
