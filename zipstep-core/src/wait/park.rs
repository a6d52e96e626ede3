//! Blocks with the standard library's thread parking.

use std::time::{Duration, Instant};

use super::WaitStrategy;
use super::futex::Whom;
use super::sleepers::{Parker, Sleepers};
use crate::sync::park;
use crate::sync::thread::{self, Thread};

/// Blocks in [`std::thread::park`].
///
/// Use it for long waits in portable code. It uses no CPU while it waits, and costs a system call on
/// each side and a wake-up by the scheduler.
#[derive(Debug, Default)]
pub struct Park {
    sleepers: Sleepers<Thread>,
}

impl WaitStrategy for Park {
    const NAME: &'static str = "park";

    #[inline]
    fn wait(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        ready() || self.sleepers.wait(ready, deadline)
    }

    #[inline]
    fn notify(&self) {
        self.sleepers.wake(Whom::All);
    }

    #[inline]
    fn notify_one(&self) {
        self.sleepers.wake(Whom::One);
    }

    fn another(&self) -> Option<Self> {
        Some(Self::default())
    }
}

impl Parker for Thread {
    fn current() -> Self {
        thread::current()
    }

    fn unpark(&self) {
        Thread::unpark(self);
    }

    fn park(&self, timeout: Option<Duration>) {
        park(timeout);
    }
}
