//! The CPU on which a notifier last ran. A waiter that spins on that CPU keeps the notifier from running.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use crate::sys;

/// The CPU's number plus one, or 0 if it is unknown. Accesses are Relaxed and pair with nothing, since the
/// value is only a hint.
#[derive(Debug, Default)]
pub(crate) struct LastCpu(AtomicUsize);

impl LastCpu {
    /// Records the calling thread's CPU, if the system reports it.
    pub(crate) fn record_current(&self) {
        if let Some(cpu) = sys::current_cpu()
            && self.0.load(Relaxed) != cpu + 1
        {
            self.0.store(cpu + 1, Relaxed);
        }
    }

    /// The recorded CPU, if the calling thread is running on it.
    pub(crate) fn if_current(&self) -> Option<usize> {
        sys::current_cpu().filter(|cpu| self.0.load(Relaxed) == cpu + 1)
    }
}
