//! Mutual-exclusion locks to measure and compare, a file for each. Ours are short enough to be references.
//!
//! They are not for other use: a panic inside one of ours leaves it locked.

mod borrowed;
mod mcs;
mod tas;
mod ticket;
mod ttas;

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

/// Something that exists once for each lock, such as a loop compiled for it.
pub(crate) trait PerLock<W> {
    fn of<L: Exclusion<W>>() -> Self;
}

/// Every lock. The sweep, the stress test and loom take theirs from this list.
pub(crate) fn all<W: WaitStrategy, T: PerLock<W>>() -> Vec<T> {
    vec![
        T::of::<tas::TestAndSet<W>>(),
        T::of::<ttas::TestAndTestAndSet<W>>(),
        T::of::<ticket::Ticket<W>>(),
        T::of::<mcs::Mcs<W>>(),
        T::of::<borrowed::Std>(),
        #[cfg(not(zipstep_loom))]
        T::of::<borrowed::ParkingLot>(),
        T::of::<crate::sites::Lock<W>>(),
    ]
}

/// Waits until `ready` has held. It goes by `ready` and not by the strategy's word, so no strategy can
/// let two threads in.
#[inline(always)]
fn until(waiters: &impl WaitStrategy, mut ready: impl FnMut() -> bool) {
    let mut has_held = ready();
    while !has_held {
        let poll = || {
            has_held = has_held || ready();
            has_held
        };
        waiters.wait(poll, None);
    }
}
