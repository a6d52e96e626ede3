//! A worker's wait strategy, which is given up at its first panic.
//!
//! The worker then blocks in its queue, as one without a strategy does. A `notify` that panics may
//! leave the worker asleep, so it stays in a user's strategy only for a limited time at a stretch.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::user_code::contain;
use crate::machine::os;
use crate::wait::{AnyWait, Futex, Pause, WaitStrategy};

const LONGEST_WAIT: Duration = Duration::from_millis(500);

// Every call reads it, so it has cache lines of its own.
#[repr(align(128))]
pub(super) struct Strategy {
    waiters: AnyWait,
    longest_wait: Option<Duration>,
    /// Relaxed: the worker sets it itself, or finds it after a wait that ends in any case.
    has_panicked: AtomicBool,
}

impl Drop for Strategy {
    fn drop(&mut self) {
        // The user's `Drop` runs here, where its panic is caught.
        contain(|| self.waiters = AnyWait::new(Pause::default()));
    }
}

impl Strategy {
    pub(super) fn of_user(waiters: impl WaitStrategy) -> Self {
        let mut strategy = Self::built_in(AnyWait::new(waiters));
        strategy.longest_wait = Some(LONGEST_WAIT);
        strategy
    }

    /// Its waits have no limit, which would hide a lost wake-up from the stress test.
    pub(super) fn built_in(waiters: AnyWait) -> Self {
        Self { waiters, longest_wait: None, has_panicked: AtomicBool::new(false) }
    }

    /// For a worker that was given none. It needs one only where its queue's own time-outs are coarse.
    pub(super) fn for_blocking() -> Option<Self> {
        os::IS_PARKING_COARSE.then(|| Self::built_in(AnyWait::new(Futex::default())))
    }

    #[inline]
    pub(super) fn is_usable(&self) -> bool {
        !self.has_panicked.load(Relaxed)
    }

    /// May return early.
    pub(super) fn wait(&self, ready: impl FnMut() -> bool, deadline: Option<Instant>) {
        let limit = self.longest_wait.map(|longest| Instant::now() + longest);
        let earlier = deadline.into_iter().chain(limit).min();
        self.call(|| self.waiters.wait(ready, earlier));
    }

    #[inline]
    pub(super) fn notify(&self) {
        if self.is_usable() {
            self.call(|| self.waiters.notify());
        }
    }

    #[inline]
    fn call<T>(&self, code: impl FnOnce() -> T) {
        if contain(code).is_none() {
            self.has_panicked.store(true, Relaxed);
        }
    }
}
