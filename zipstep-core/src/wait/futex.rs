//! Blocks on a futex word.
//!
//! This is an event count. A waiter reads the epoch, announces itself, looks at its condition once more,
//! and sleeps if the epoch is still the one that it read. A notifier that finds an unanswered announcement
//! advances the epoch and makes the system call. A fence on each side ensures that the notifier sees the
//! announcement, or the waiter sees the condition. Announcements are marked as answered only after the
//! system call, so a notifier that loses its CPU on the way keeps no other from waking the sleepers.
//! A waiter that leaves by itself leaves its announcement standing, which costs one needless call.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::time::Instant;

use super::WaitStrategy;
use super::deadline::{has_passed, time_left};
use crate::sync::{AtomicUsize, fence};
use crate::sys::futex::FutexWord;

/// How many sleepers a notification is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Whom {
    One,
    All,
}

/// Blocks in Linux's `futex`, Windows's `WaitOnAddress` or macOS's `os_sync_wait_on_address`. Other
/// systems, and macOS before 14.4, get a mutex and a condition variable in its place.
///
/// Use it for long waits. It uses no CPU while it waits, and costs a system call on each side and a
/// wake-up by the scheduler. With nobody asleep, notifying is a fence and two loads.
#[derive(Debug, Default)]
pub struct Futex {
    epoch: FutexWord,
    announced: AtomicUsize,
    /// It lags `announced` by the number of sleepers at least.
    answered: AtomicUsize,
}

impl Futex {
    /// Blocks without first trying `ready` unannounced.
    pub(super) fn block(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        loop {
            if self.sleep_once(&mut ready, deadline) {
                return true;
            }
            if has_passed(deadline) {
                return false;
            }
        }
    }

    /// Sleeps until the next wake-up, unless `ready` holds or the deadline has passed. Returns `ready`'s last answer.
    pub(super) fn sleep_once(&self, mut ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        if !has_passed(deadline) {
            // Relaxed: the Release below keeps it before the announcement.
            let epoch = self.epoch.value.load(Relaxed);
            // Pairs with the Acquire in `notify_fenced`, whose notifier then advances a later epoch.
            self.announced.fetch_add(1, Release);
            // Pairs with the notifier's fence: it sees the announcement, or `ready` sees its change.
            fence(SeqCst);
            if ready() {
                return true;
            }
            self.epoch.sleep(epoch, time_left(deadline));
        }
        // A waiter that was woken always looks, so a wake-up for one is not lost with its time-out.
        ready()
    }

    /// Notifies, and calls `before_waking` first if a thread may be asleep.
    #[inline(always)]
    pub(super) fn notify_after(&self, whom: Whom, before_waking: impl FnOnce()) {
        // Pairs with the fence in `sleep_once`.
        fence(SeqCst);
        self.notify_fenced(whom, before_waking);
    }

    /// The same for a caller that has made the fence. Returns false if it is certain that nobody was asleep.
    #[inline(always)]
    pub(super) fn notify_fenced(&self, whom: Whom, before_waking: impl FnOnce()) -> bool {
        // Pairs with the Release in `wake`, so that `announced` is not read as the older of the two.
        let answered = self.answered.load(Acquire);
        // Pairs with the Release in `sleep_once`.
        let announced = self.announced.load(Acquire);
        if announced == answered {
            return false;
        }
        before_waking();
        self.wake(whom, answered, announced)
    }

    #[cold]
    #[inline(never)]
    fn wake(&self, whom: Whom, answered: usize, announced: usize) -> bool {
        // Relaxed: the system call orders it before a sleeper's own check of the word.
        self.epoch.value.fetch_add(1, Relaxed);
        let (has_woken, now_answered) = match whom {
            Whom::One if self.epoch.wake_one() => (true, answered.wrapping_add(1)),
            // Nobody was asleep, and whoever was about to sleep will see the new epoch.
            Whom::One => (false, announced),
            Whom::All => {
                self.epoch.wake_all();
                (true, announced)
            }
        };
        // Pairs with the Acquire in `notify_fenced`. A failure leaves too many unanswered, which is safe.
        let _ = self.answered.compare_exchange(answered, now_answered, Release, Relaxed);
        has_woken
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
        self.notify_after(Whom::All, || {});
    }

    #[inline]
    fn notify_one(&self) {
        self.notify_after(Whom::One, || {});
    }

    #[inline(always)]
    fn notify_one_fenced(&self) -> bool {
        self.notify_fenced(Whom::One, || {})
    }

    #[inline(always)]
    fn has_sleepers(&self) -> Option<bool> {
        // As in `notify_fenced`.
        Some(self.answered.load(Acquire) != self.announced.load(Acquire))
    }

    fn another(&self) -> Option<Self> {
        Some(Self::default())
    }
}
