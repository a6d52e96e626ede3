//! Where a notifier last ran. A waiter that spins there only keeps it from running.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use crate::sys;

/// One more than the CPU's number, or 0. Relaxed throughout: it only steers, and pairs with nothing.
#[derive(Debug, Default)]
pub(crate) struct LastCpu(AtomicUsize);

impl LastCpu {
    /// Notes the calling thread's CPU, where the system tells it.
    pub(crate) fn record_current(&self) {
        if let Some(cpu) = sys::current_cpu()
            && self.0.load(Relaxed) != cpu + 1
        {
            self.0.store(cpu + 1, Relaxed);
        }
    }

    /// The CPU, if the calling thread is on it.
    pub(crate) fn if_current(&self) -> Option<usize> {
        sys::current_cpu().filter(|cpu| self.0.load(Relaxed) == cpu + 1)
    }
}
