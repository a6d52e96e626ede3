//! Blocks as an event loop does.

use std::time::{Duration, Instant};

use super::WaitStrategy;
use super::futex::Whom;
use super::sleepers::{Parker, Sleepers};
use crate::sys::doorbell::Doorbell;

/// Blocks in `poll` on an `eventfd`, to which the notifier writes. Linux only.
///
/// It shows what an event loop pays to be woken by another thread: [`Futex`](super::Futex)'s costs
/// and a `read`. Each thread that waits keeps one file descriptor until it ends. A thread that
/// cannot get one parks instead, and measurements then warn.
#[derive(Debug, Default)]
pub struct EventFd {
    sleepers: Sleepers<Doorbell>,
}

impl WaitStrategy for EventFd {
    const NAME: &'static str = "eventfd";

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

impl Parker for Doorbell {
    fn current() -> Self {
        Self::own()
    }

    fn unpark(&self) {
        self.ring();
    }

    fn park(&self, timeout: Option<Duration>) {
        self.sleep(timeout);
    }
}
