//! Keeps the two ends of a busy channel from working on the same cache line.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use crate::wait::{Limit, Pace, Stopped, WaitStrategy};

/// An end that catches up with the other in mid-stream lets it get ahead again before it looks.
/// Looking at once would take the line that the other end is writing, for every value. An end that
/// had to wait for its last value is in no stream, and looks at once.
pub(super) struct Slack {
    /// Relaxed: it only steers, and pairs with nothing.
    is_streaming: AtomicBool,
    delay: Pace,
}

impl Slack {
    pub(super) fn new(nanos: f64) -> Self {
        Self { is_streaming: AtomicBool::new(false), delay: Pace::from_nanos(nanos) }
    }

    /// Takes what is `at_hand`, or else waits at `waiters` until `take` gives something.
    #[inline(always)]
    pub(super) fn wait<T, W: WaitStrategy>(
        &self,
        limit: &Limit,
        waiters: &Arc<W>,
        at_hand: impl FnOnce() -> Option<T>,
        take: impl Fn() -> Option<T>,
    ) -> Result<T, Stopped> {
        if limit.allows_a_plain_try()
            && let Some(taken) = at_hand()
        {
            self.is_streaming.store(true, Relaxed);
            return Ok(taken);
        }
        self.wait_longer(limit, waiters, take)
    }

    #[inline(never)]
    fn wait_longer<T, W: WaitStrategy>(
        &self,
        limit: &Limit,
        waiters: &Arc<W>,
        take: impl Fn() -> Option<T>,
    ) -> Result<T, Stopped> {
        if self.is_streaming.load(Relaxed) {
            self.is_streaming.store(false, Relaxed);
            self.delay.delay();
        }
        let mut taken = None;
        limit.wait(waiters, || {
            taken = take();
            taken.is_some()
        })?;
        Ok(taken.expect("a wait ends well only when something was taken"))
    }
}
