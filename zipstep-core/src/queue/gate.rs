//! Lets one caller at a time work at an end of a buffer.
//!
//! It is a spin lock. It is mostly held for a few instructions, and at most while the holder stands back from
//! the other end, or allocates or frees a block. No strategy and no value's `Drop` runs under it. A caller
//! that finds it
//! taken stands back for ever longer, so that the holder makes many calls in a row with the line in its
//! own cache. If that does not help, the holder has lost its CPU: the caller yields, and at last sleeps,
//! which lets a holder of lower priority run too.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;

use crate::sync::{AtomicBool, thread};
#[cfg(zipstep_loom)]
use crate::sync::{Mutex, MutexGuard, lock};
use crate::wait::Pace;

/// The first stand-back. It doubles `SPINS` times.
const FIRST_NANOS: f64 = 100.0;
const SPINS: u32 = 6;
const YIELDS: u32 = 32;

#[derive(Default)]
pub(super) struct Gate {
    is_taken: AtomicBool,
    /// Loom cannot explore threads that spin for each other, so under it they queue here first.
    #[cfg(zipstep_loom)]
    queue: Mutex<()>,
}

/// Opens the gate when dropped.
pub(super) struct Passage<'a> {
    gate: &'a Gate,
    #[cfg(zipstep_loom)]
    _queued: MutexGuard<'a, ()>,
}

impl Gate {
    #[inline(always)]
    pub(super) fn enter(&self) -> Passage<'_> {
        #[cfg(zipstep_loom)]
        let _queued = lock(&self.queue);
        if !self.try_enter() {
            self.enter_after_others();
        }
        Passage {
            gate: self,
            #[cfg(zipstep_loom)]
            _queued,
        }
    }

    #[inline(always)]
    fn try_enter(&self) -> bool {
        // Pairs with the Release in `Passage::drop`.
        !self.is_taken.swap(true, Acquire)
    }

    #[cold]
    fn enter_after_others(&self) {
        let mut failures = 0u32;
        loop {
            if failures < SPINS {
                Pace::from_nanos(FIRST_NANOS * f64::from(1 << failures)).delay();
            } else if failures < SPINS + YIELDS {
                thread::yield_now();
            } else {
                std::thread::sleep(Duration::from_micros(1));
            }
            // Relaxed: the load only spares the holder an exchange.
            if !self.is_taken.load(Relaxed) && self.try_enter() {
                return;
            }
            failures = failures.saturating_add(1);
        }
    }
}

impl Drop for Passage<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        // Pairs with the Acquire in `try_enter`.
        self.gate.is_taken.store(false, Release);
    }
}
