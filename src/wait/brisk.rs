//! Spares notifiers their fence for as long as nobody blocks.
//!
//! Without the fence, a notifier may look for sleepers before its own store can be seen. So a waiter
//! that ends such a spell polls for long enough for that store to arrive. No processor promises how
//! long that is, so from then on sleepers also look again by themselves, ever more rarely. A store
//! that slow makes a wake-up late, and never loses it.

use std::cell::Cell;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::{Duration, Instant};

use super::deadline::{deadline_after, earlier, has_passed};
use super::{Pause, WaitStrategy};

/// Notifiers may skip their fence, if no thread is blocking.
const BRISK: usize = 1;
/// They have been allowed to at some time.
const EVER_BRISK: usize = 2;
/// The rest of the word counts the threads that are blocking.
const BLOCKER: usize = 4;

/// A thread tries to begin a spell at one in this many of its fenced notifications.
const PATIENCE: u32 = 2048;
/// A few hundred transfers of a cache line.
const GRACE: Duration = Duration::from_micros(20);
/// When a sleeper first looks again. Each later sleep is four times as long.
const FIRST_LOOK: Duration = Duration::from_millis(50);

/// It is one word, so its own order of changes settles every race, and Relaxed is enough.
#[derive(Debug, Default)]
pub(super) struct Brisk(AtomicUsize);

impl Brisk {
    /// Whether a notification may be left out altogether.
    #[inline(always)]
    pub(super) fn is_on(&self) -> bool {
        // It pairs with nothing, and keeps the compiler from moving the caller's store below the load.
        std::sync::atomic::compiler_fence(SeqCst);
        self.0.load(Relaxed) == BRISK | EVER_BRISK
    }

    /// Counts a fenced notification, and now and then begins a spell if nobody is blocking.
    #[inline(always)]
    pub(super) fn note_fence(&self) {
        thread_local!(static FENCES: Cell<u32> = const { Cell::new(0) });
        FENCES.set(FENCES.get().wrapping_add(1));
        if FENCES.get().is_multiple_of(PATIENCE) {
            let _ =
                self.0.fetch_update(Relaxed, Relaxed, |word| (word < BLOCKER).then_some(BRISK | EVER_BRISK));
        }
    }

    /// Waits with `block`, which is sound only while notifiers fence.
    pub(super) fn around<R: FnMut() -> bool>(
        &self,
        mut ready: R,
        deadline: Option<Instant>,
        mut block: impl FnMut(&mut R, Option<Instant>) -> bool,
    ) -> bool {
        let before = self.0.fetch_add(BLOCKER, Relaxed);
        let _leaves = Leaving(&self.0);
        if before & BRISK != 0 {
            let is_ready = Pause.wait(&mut ready, earlier(deadline_after(GRACE), deadline));
            if is_ready || has_passed(deadline) {
                return is_ready;
            }
            self.0.fetch_and(!BRISK, Relaxed);
        }
        let mut sleep = if before & EVER_BRISK == 0 { Duration::MAX } else { FIRST_LOOK };
        loop {
            let is_ready = block(&mut ready, earlier(deadline_after(sleep), deadline));
            if is_ready || has_passed(deadline) {
                return is_ready;
            }
            sleep = sleep.saturating_mul(4);
        }
    }
}

/// Takes a blocker off the count, also if its condition panics.
struct Leaving<'a>(&'a AtomicUsize);

impl Drop for Leaving<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(BLOCKER, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn in_a_spell() -> Brisk {
        let brisk = Brisk::default();
        assert!(!brisk.is_on());
        (0..PATIENCE).for_each(|_| brisk.note_fence());
        assert!(brisk.is_on());
        brisk
    }

    #[test]
    fn blocking_ends_a_spell_and_none_begins_meanwhile() {
        let brisk = in_a_spell();
        let block = |_: &mut _, _| {
            (0..PATIENCE).for_each(|_| brisk.note_fence());
            !brisk.is_on()
        };
        assert!(brisk.around(|| false, None, block) && !brisk.is_on());
    }

    #[test]
    fn only_after_a_spell_does_a_sleeper_look_again_by_itself() {
        for (brisk, looks_again) in [(Brisk::default(), false), (in_a_spell(), true)] {
            let mut sleeps = Vec::new();
            let block = |_: &mut _, until: Option<Instant>| {
                sleeps.push(until);
                sleeps.len() == 3
            };
            assert!(brisk.around(|| false, None, block));
            assert!(sleeps.iter().all(|until| until.is_some() == looks_again), "{sleeps:?}");
        }
    }
}
