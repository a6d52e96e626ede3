//! What all the threads of one engine share.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use super::user_code::{EngineId, Panics};

// Every call reads it, so it has cache lines of its own.
#[derive(Default)]
#[repr(align(128))]
pub(super) struct Status {
    is_stopping: AtomicBool,
    pub(super) poster_panics: Panics,
    pub(super) bidder_panics: Panics,
}

impl Status {
    pub(super) fn id(&self) -> EngineId {
        EngineId(std::ptr::from_ref(self).addr())
    }

    /// The moment of the shutdown, for all workers at once.
    pub(super) fn start_stopping(&self) {
        // Pairs with the load in `is_stopping`.
        self.is_stopping.store(true, SeqCst);
    }

    #[inline]
    pub(super) fn is_stopping(&self) -> bool {
        // Pairs with the store in `start_stopping`.
        self.is_stopping.load(SeqCst)
    }
}
