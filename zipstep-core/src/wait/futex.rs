//! Blocks on a futex word.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::{Duration, Instant};

use super::WaitStrategy;
use super::deadline::time_left;
use crate::sync::fence;
use crate::sys::futex::FutexWord;

/// The word's lowest bit says that a thread may be asleep. Adding one clears it and changes the rest.
const ARMED: u32 = 1;

/// Blocks in Linux's `futex` or Windows's `WaitOnAddress`; other systems get a mutex and a condition
/// variable in its place.
///
/// Use it for long waits. It uses no CPU while it waits, and costs a system call on each side and a
/// wake-up by the scheduler. With nobody asleep, notifying is a fence and a load.
#[derive(Debug, Default)]
pub struct Futex {
    word: FutexWord,
}

impl Futex {
    /// Blocks without first trying `ready` unarmed.
    pub(super) fn block(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        loop {
            let armed = self.word.value.fetch_or(ARMED, Relaxed) | ARMED;
            // Pairs with the fence in `notify_after`: it sees the word armed, or `ready` sees its change.
            fence(SeqCst);
            if ready() {
                return true;
            }
            match time_left(deadline) {
                Some(Duration::ZERO) => return false,
                left => self.word.sleep(armed, left),
            }
            if ready() {
                return true;
            }
        }
    }

    /// Notifies, and calls `before_waking` first if a thread may be asleep.
    #[inline(always)]
    pub(super) fn notify_after(&self, before_waking: impl FnOnce()) {
        // Pairs with the fence in `block`, and so orders the Relaxed load.
        fence(SeqCst);
        let word = self.word.value.load(Relaxed);
        if word & ARMED != 0 {
            self.wake(word, before_waking);
        }
    }

    #[cold]
    fn wake(&self, armed: u32, before_waking: impl FnOnce()) {
        // Relaxed: ordered by the fences. If this fails, another notifier has woken the sleepers.
        if self.word.value.compare_exchange(armed, armed.wrapping_add(1), Relaxed, Relaxed).is_ok() {
            before_waking();
            self.word.wake_all();
        }
    }
}

impl WaitStrategy for Futex {
    const NAME: &'static str = "futex";

    #[inline]
    fn wait(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        ready() || self.block(ready, deadline)
    }

    #[inline]
    fn notify(&self) {
        self.notify_after(|| {});
    }
}
