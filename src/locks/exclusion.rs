//! What all the locks offer, and how ours wait.

use crate::wait::WaitStrategy;

/// A lock for a known number of threads, whose waiters wait with `W`.
pub(crate) trait Exclusion<W>: Send + Sync + 'static {
    const NAME: &'static str;
    /// Whether it uses `W`.
    const WAITS: bool = true;

    fn new(threads: usize, wait: impl FnMut() -> W) -> Self;

    /// Runs `section` alone, and after all earlier ones. Each thread passes a number of its own.
    fn with<R>(&self, thread: usize, section: impl FnOnce() -> R) -> R;
}

/// Waits until `ready` has held. It goes by `ready` and not by the strategy's word, so no strategy can
/// let two threads in.
#[inline(always)]
pub(super) fn until(waiters: &impl WaitStrategy, mut ready: impl FnMut() -> bool) {
    let mut has_held = ready();
    while !has_held {
        let poll = || {
            has_held = has_held || ready();
            has_held
        };
        waiters.wait(poll, None);
    }
}
