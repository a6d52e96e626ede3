//! The harness's own switch. It shares no code with `Cancel`, which is under test.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

/// Clones share one flag. Relaxed: it only steers, and so adds no ordering that could hide a bug.
#[derive(Clone, Default)]
pub(crate) struct Flag(Arc<AtomicBool>);

impl Flag {
    /// Returns whether this call was the first.
    pub(crate) fn raise(&self) -> bool {
        !self.0.swap(true, Relaxed)
    }

    pub(crate) fn is_raised(&self) -> bool {
        self.0.load(Relaxed)
    }
}
