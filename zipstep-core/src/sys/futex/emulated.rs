//! A futex's contract from a mutex and a condition variable, for other systems and for loom.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::{WAS_EMULATED, was_emulated};
use crate::sync::{AtomicU32, Condvar, Mutex, lock, wait_on};

#[derive(Debug, Default)]
pub(super) struct Sleepers {
    queue: Mutex<()>,
    woken: Condvar,
}

impl Sleepers {
    pub(super) fn sleep(&self, word: &AtomicU32, expected: u32, timeout: Option<Duration>) {
        if !was_emulated() {
            WAS_EMULATED.store(true, Relaxed);
        }
        let queue = lock(&self.queue);
        // Relaxed: the mutex orders this load after the change that came before a `wake_all`.
        if word.load(Relaxed) == expected {
            drop(wait_on(&self.woken, queue, timeout));
        }
    }

    pub(super) fn wake_one(&self, _: &AtomicU32) -> bool {
        drop(lock(&self.queue));
        self.woken.notify_one();
        true
    }

    pub(super) fn wake_all(&self, _: &AtomicU32) {
        drop(lock(&self.queue));
        self.woken.notify_all();
    }
}
