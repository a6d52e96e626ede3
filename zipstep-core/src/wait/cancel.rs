//! A switch that ends other threads' waits.
//!
//! A waiter adds its strategy to the switch's [`WaitList`], and includes the switch in its condition.
//! Cancelling sets the flag, and then wakes all that are listed.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Release, SeqCst};

use crossbeam_utils::CachePadded;

use super::{WaitList, WaitStrategy};
use crate::sync::{AtomicBool, despite_panic, fence};

/// What ends a wait, with its type erased.
pub trait Wake: Send + Sync + 'static {
    /// Wakes all that wait here.
    fn wake(&self);

    /// Wakes the one thread that waits here. Returns false only if it is certain that it was not asleep.
    fn wake_sleeper(&self) -> bool {
        self.wake();
        true
    }
}

impl<W: WaitStrategy> Wake for W {
    fn wake(&self) {
        notify_surely(self);
    }

    fn wake_sleeper(&self) -> bool {
        // Pairs with the waiter's fence on its way to sleep.
        fence(SeqCst);
        self.notify_one_fenced()
    }
}

/// Notifies where no later notification would come. If the strategy panics, it is tried once more.
#[inline(always)]
pub(crate) fn notify_surely<W: WaitStrategy>(waiters: &W) {
    if let Err(panic) = catch_unwind(AssertUnwindSafe(|| waiters.notify())) {
        despite_panic(|| waiters.notify());
        resume_unwind(panic);
    }
}

/// Ends every wait that it was given to, at once and for good. Clones share one switch.
///
/// If a waiter's strategy panics in [`cancel`](Self::cancel), the others are still woken before the panic
/// goes on. It takes no lock, but the canceller wakes the waiters itself, so if it is stopped some sleep on until it runs.
#[derive(Clone, Default)]
pub struct Cancel(Arc<Switch>);

#[derive(Default)]
struct Switch {
    /// Hot loops poll this, so it has a line to itself.
    thrown: CachePadded<AtomicBool>,
    watchers: WaitList<Arc<dyn Wake>>,
}

impl Wake for Switch {
    fn wake(&self) {
        // Pairs with the Acquire in `is_cancelled`.
        self.thrown.store(true, Release);
        // Pairs with the fence in `WaitList::add`: this sees the watcher, or its waiter sees the flag.
        fence(SeqCst);
        let mut first_panic = None;
        self.watchers.wake_all(|watcher| {
            if let Err(panic) = catch_unwind(AssertUnwindSafe(|| watcher.wake())) {
                first_panic.get_or_insert(panic);
            }
        });
        if let Some(panic) = first_panic {
            resume_unwind(panic);
        }
    }
}

impl Cancel {
    /// A switch that has not been thrown.
    pub fn new() -> Self {
        Self::default()
    }

    /// Throws the switch and wakes the waiters. Do not call it in a signal handler: it runs their
    /// strategies' code, and may free memory.
    pub fn cancel(&self) {
        self.0.wake();
    }

    /// Whether the switch has been thrown.
    #[inline(always)]
    pub fn is_cancelled(&self) -> bool {
        // Pairs with the Release in `Switch::wake`.
        self.0.thrown.load(Acquire)
    }

    pub(super) fn is_same_as(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    /// Wakes `watcher` on cancellation while the result lives. Check `is_cancelled` after this call.
    #[doc(hidden)]
    pub fn watch(&self, watcher: Arc<dyn Wake>) -> Watch {
        Watch { cancel: self.clone(), index: self.0.watchers.add(watcher).detach() }
    }

    /// Cancels `other` too, if this is cancelled before the result is dropped.
    #[doc(hidden)]
    pub fn forward_to(&self, other: &Cancel) -> Watch {
        let watch = self.watch(other.0.clone());
        if self.is_cancelled() {
            other.cancel();
        }
        watch
    }
}

impl fmt::Debug for Cancel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Cancel").field(&self.is_cancelled()).finish()
    }
}

/// Takes a watcher off its list when dropped.
#[must_use]
pub struct Watch {
    cancel: Cancel,
    index: usize,
}

impl Drop for Watch {
    fn drop(&mut self) {
        // SAFETY: `watch` detached this entry from this list, and a `Watch` is dropped once.
        unsafe { self.cancel.0.watchers.remove(self.index) };
    }
}
