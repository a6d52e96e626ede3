//! A switch that ends other threads' waits.
//!
//! A waiter lists its strategy with the switch, and then has the switch in its condition. Throwing it sets
//! the flag and notifies all that are listed. The list's mutex ensures that a waiter that was listed too
//! late sees the flag.

use std::collections::BTreeMap;
use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Release};

use crossbeam_utils::CachePadded;

use super::WaitStrategy;
use crate::sync::{AtomicBool, Mutex, despite_panic, lock};

/// Something to wake on cancellation.
pub trait Wake: Send + Sync + 'static {
    /// Tells of the cancellation.
    fn wake(&self);
}

impl<W: WaitStrategy> Wake for W {
    fn wake(&self) {
        notify_surely(self);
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
/// goes on. Its mutex covers only its list of waiters.
#[derive(Clone, Default)]
pub struct Cancel(Arc<Switch>);

#[derive(Default)]
struct Switch {
    /// Hot loops poll this, so it has a line to itself.
    thrown: CachePadded<AtomicBool>,
    watchers: Mutex<BTreeMap<u64, Arc<dyn Wake>>>,
}

impl Wake for Switch {
    fn wake(&self) {
        // Pairs with the Acquire in `is_cancelled`.
        self.thrown.store(true, Release);
        let watchers: Vec<_> = lock(&self.watchers).values().cloned().collect();
        let mut panicked = Ok(());
        for watcher in watchers {
            panicked = panicked.and(catch_unwind(AssertUnwindSafe(|| watcher.wake())));
        }
        if let Err(panic) = panicked {
            resume_unwind(panic);
        }
    }
}

impl Cancel {
    /// A switch that has not been thrown.
    pub fn new() -> Self {
        Self::default()
    }

    /// Throws the switch and wakes the waiters. It takes a lock, so do not call it in a signal handler.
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
        let mut watchers = lock(&self.0.watchers);
        let key = watchers.last_key_value().map_or(0, |(last, _)| last + 1);
        watchers.insert(key, watcher);
        Watch { cancel: self.clone(), key }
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
    key: u64,
}

impl Drop for Watch {
    fn drop(&mut self) {
        let watcher = lock(&self.cancel.0.watchers).remove(&self.key);
        // It may be a user's strategy, so it is dropped outside the mutex.
        drop(watcher);
    }
}
