//! Blocks with the standard library's thread parking.

use std::time::Instant;

use super::WaitStrategy;
use super::sleepers::Sleepers;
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
        ready() || self.sleepers.wait(ready, deadline, thread::current, park)
    }

    #[inline]
    fn notify(&self) {
        self.sleepers.wake_all(|thread| thread.unpark());
    }
}
