//! Spares notifiers their fence while nobody sleeps, and has the next sleeper pay for it instead.
//!
//! A notifier must order its change before its look for sleepers, and in a stream that fence costs more
//! than all else. So it first reads one word, without a fence, and if that is zero it is done. A sleeper
//! makes the word non-zero, and then has the system fence *every* thread. A notifier that read zero did so
//! before that fence, so its change is visible to the sleeper's next look. Any later one reads the word as
//! non-zero, and notifies in the usual way.
//!
//! The word counts the sleepers, and has a bit that says that the fence has been made. The bit outlasts
//! them, so a place where threads often sleep pays for no more such fences. A notifier clears it now and
//! then, if there is no sleeper. Where the system has no such fence the word never gets to zero.

use std::cell::Cell;
use std::sync::atomic::Ordering::{AcqRel, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicUsize, compiler_fence};

use crate::sys::barrier;

const IS_FENCED: usize = 1;
const SLEEPER: usize = 2;
/// A thread tries to clear the bit once in so many notifications. Their fences cost more than a sleeper's
/// one. It is prime, so a thread that goes round several places gets to them all.
const NOTIFICATIONS_A_TRY: u32 = 1021;

#[derive(Debug)]
pub(super) struct Heed(AtomicUsize);

/// Keeps notifiers heedful until it is dropped.
pub(super) struct Heeded<'a> {
    heed: &'a Heed,
    /// False if the system refused the fence. A change may then have gone by unannounced.
    pub(super) is_certain: bool,
}

impl Default for Heed {
    fn default() -> Self {
        if barrier::is_available() { Self(AtomicUsize::new(IS_FENCED)) } else { Self::always() }
    }
}

impl Heed {
    /// One that never lets notifiers off.
    pub(super) fn always() -> Self {
        Self(AtomicUsize::new(IS_FENCED + SLEEPER))
    }

    /// Whether a thread that has just made a change must notify.
    #[inline(always)]
    pub(super) fn is_needed(&self) -> bool {
        // Pairs with the fence that `demand` has the system make, and so orders the Relaxed load.
        compiler_fence(SeqCst);
        self.0.load(Relaxed) != 0
    }

    /// Counts one notification that found nobody to wake.
    pub(super) fn note_needless(&self) {
        thread_local!(static LEFT: Cell<u32> = const { Cell::new(NOTIFICATIONS_A_TRY) });
        LEFT.set(LEFT.get().checked_sub(1).unwrap_or(NOTIFICATIONS_A_TRY - 1));
        if LEFT.get() == 0 {
            // Relaxed: a sleeper that finds the bit clear makes its own fence.
            let _ = self.0.compare_exchange(IS_FENCED, 0, Relaxed, Relaxed);
        }
    }

    /// For a thread that is about to sleep.
    pub(super) fn demand(&self) -> Heeded<'_> {
        // Pairs with the Release below, so a thread that finds the bit set comes after the fence.
        let mut is_certain = self.0.fetch_add(SLEEPER, AcqRel) & IS_FENCED != 0;
        if !is_certain && barrier::fence_all_threads() {
            self.0.fetch_or(IS_FENCED, Release);
            is_certain = true;
        }
        Heeded { heed: self, is_certain }
    }
}

impl Drop for Heeded<'_> {
    fn drop(&mut self) {
        // Relaxed: it only takes back the count, and orders nothing.
        self.heed.0.fetch_sub(SLEEPER, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn notifiers_are_let_off_only_while_nobody_sleeps() {
        let heed = Heed::default();
        let is_needed_after_many = || {
            for _ in 0..2 * NOTIFICATIONS_A_TRY {
                heed.note_needless();
            }
            heed.is_needed()
        };
        assert_eq!(is_needed_after_many(), !barrier::is_available());
        let sleeper = heed.demand();
        assert!(sleeper.is_certain && is_needed_after_many());
        drop(sleeper);
        assert!(heed.is_needed());
        assert_eq!(is_needed_after_many(), !barrier::is_available());
    }
}
