//! The list of blocked threads behind `park` and `channel`, which wake each thread by itself.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::{Duration, Instant};

use super::deadline::time_left;
use crate::sync::thread::{self, ThreadId};
use crate::sync::{AtomicBool, Mutex, fence, lock};

/// Blocked threads, each with the `Handle` that wakes it.
#[derive(Debug)]
pub(super) struct Sleepers<Handle> {
    /// Whether the list has anyone on it; changed only under the list's mutex.
    occupied: AtomicBool,
    list: Mutex<Vec<(ThreadId, Handle)>>,
}

impl<Handle> Default for Sleepers<Handle> {
    fn default() -> Self {
        Self { occupied: AtomicBool::new(false), list: Mutex::new(Vec::new()) }
    }
}

impl<Handle> Sleepers<Handle> {
    /// Waits with `sleep`, which must return at once if the handle was used since its last return.
    pub(super) fn wait(
        &self,
        mut ready: impl FnMut() -> bool,
        deadline: Option<Instant>,
        handle: impl Fn() -> Handle,
        sleep: impl Fn(Option<Duration>),
    ) -> bool {
        let me = thread::current().id();
        let outcome = loop {
            self.edit(|list| {
                if list.iter().all(|(id, _)| *id != me) {
                    list.push((me, handle()));
                }
            });
            // Pairs with the fence in `wake_all`: it sees this thread listed, or `ready` sees its change.
            fence(SeqCst);
            if ready() {
                break true;
            }
            match time_left(deadline) {
                Some(Duration::ZERO) => break false,
                left => sleep(left),
            }
            if ready() {
                break true;
            }
        };
        // Relaxed: this thread sees its own store of true unless the list has been empty since.
        if self.occupied.load(Relaxed) {
            self.edit(|list| list.retain(|(id, _)| *id != me));
        }
        outcome
    }

    #[inline]
    pub(super) fn wake_all(&self, wake: impl Fn(Handle)) {
        // Pairs with the fence in `wait`, and so orders the Relaxed load.
        fence(SeqCst);
        if self.occupied.load(Relaxed) {
            // Wake outside the mutex, or a woken thread that takes this CPU blocks on it at once.
            self.edit(std::mem::take).into_iter().for_each(|(_, handle)| wake(handle));
        }
    }

    fn edit<T>(&self, change: impl FnOnce(&mut Vec<(ThreadId, Handle)>) -> T) -> T {
        let mut list = lock(&self.list);
        let result = change(&mut list);
        // Relaxed: ordered by the fences in `wait` and `wake_all`.
        self.occupied.store(!list.is_empty(), Relaxed);
        result
    }
}
