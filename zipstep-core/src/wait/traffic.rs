//! How busily the threads on each CPU are handing over, by which a waiter tells whom it has yielded to.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam_utils::CachePadded;

use crate::sys;

/// The count for one CPU. On a larger machine, CPUs whose ids are a multiple of 256 apart share one.
///
/// It is Relaxed and pairs with nothing: it only steers.
#[derive(Clone, Copy)]
pub(crate) struct Traffic(&'static AtomicU32);

impl Traffic {
    /// That of the calling thread's CPU.
    pub(crate) fn here() -> Self {
        static COUNTS: [CachePadded<AtomicU32>; 256] = [const { CachePadded::new(AtomicU32::new(0)) }; 256];
        Self(&COUNTS[sys::current_cpu().unwrap_or(0) % COUNTS.len()])
    }

    pub(super) fn count(self) -> u32 {
        self.0.load(Relaxed)
    }

    pub(crate) fn raise(self) {
        self.0.store(self.count().wrapping_add(1), Relaxed);
    }
}
