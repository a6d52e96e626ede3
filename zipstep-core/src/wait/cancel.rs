//! A switch that ends other threads' waits.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Release};

use crossbeam_utils::CachePadded;

use super::WaitStrategy;
use crate::sync::{AtomicBool, Mutex, lock};

/// Something to wake on cancellation.
pub trait Wake: Send + Sync + 'static {
    /// Tells of the cancellation.
    fn wake(&self);

    /// Makes waiters look again although nothing was cancelled.
    fn nudge(&self) {
        self.wake();
    }
}

impl<W: WaitStrategy> Wake for W {
    fn wake(&self) {
        self.notify();
    }
}

/// Ends every wait that it was given to, at once and for good. Clones share one switch.
#[derive(Clone, Default)]
pub struct Cancel(Arc<Switch>);

#[derive(Default)]
struct Switch {
    /// Hot loops poll this, so it has a line to itself.
    thrown: CachePadded<AtomicBool>,
    watchers: Mutex<Vec<Arc<dyn Wake>>>,
    /// Its ties to the switches that throw it, if it was made by [`Cancel::or`].
    sources: Mutex<Vec<Watch>>,
}

impl Wake for Switch {
    fn wake(&self) {
        // Pairs with the Acquire in `is_cancelled`.
        self.thrown.store(true, Release);
        let watchers = lock(&self.watchers).clone();
        watchers.iter().for_each(|watcher| watcher.wake());
    }

    fn nudge(&self) {
        let watchers = lock(&self.watchers).clone();
        watchers.iter().for_each(|watcher| watcher.nudge());
    }
}

/// Wakes a switch's watchers without ever throwing it.
struct Nudges(Cancel);

impl Wake for Nudges {
    fn wake(&self) {
        self.0.nudge();
    }
}

/// Passes a switch's news on to one that it must not keep alive.
struct Relay(std::sync::Weak<Switch>);

impl Wake for Relay {
    fn wake(&self) {
        self.0.upgrade().inspect(|switch| switch.wake());
    }

    fn nudge(&self) {
        self.0.upgrade().inspect(|switch| switch.nudge());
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

    /// Wakes `watcher` on cancellation while the result lives. Check `is_cancelled` after this call:
    /// the list's mutex makes that check see a cancellation that missed the watcher.
    #[doc(hidden)]
    pub fn watch(&self, watcher: Arc<dyn Wake>) -> Watch {
        lock(&self.0.watchers).push(Arc::clone(&watcher));
        Watch { cancel: self.clone(), watcher }
    }

    /// A switch that either of two throws.
    pub(super) fn or(&self, other: &Self) -> Self {
        let either = Self::new();
        *lock(&either.0.sources) =
            [self, other].map(|source| source.watch(Arc::new(Relay(Arc::downgrade(&either.0))))).into();
        if self.is_cancelled() || other.is_cancelled() {
            either.cancel();
        }
        either
    }

    /// Makes the waiters look again, without throwing the switch.
    pub(crate) fn nudge(&self) {
        self.0.nudge();
    }

    /// Nudges `other` whenever this is nudged or thrown, until the result is dropped.
    pub(crate) fn forward_nudges_to(&self, other: &Cancel) -> Watch {
        self.watch(Arc::new(Nudges(other.clone())))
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
    watcher: Arc<dyn Wake>,
}

impl Drop for Watch {
    fn drop(&mut self) {
        let mut watchers = lock(&self.cancel.0.watchers);
        if let Some(index) = watchers.iter().position(|watcher| Arc::ptr_eq(watcher, &self.watcher)) {
            watchers.swap_remove(index);
        }
    }
}
