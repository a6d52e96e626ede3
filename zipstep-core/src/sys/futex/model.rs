//! Linux's futex for loom. Unlike the emulated one, it tells a notifier whether anybody was asleep, and
//! the callers then take other paths. A test may ask for the emulated one instead.
//!
//! Loom switches threads only at its own operations, so each call is one step, as it is in the kernel.

use std::collections::VecDeque;
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::emulated;
use crate::sync::AtomicU32;
use crate::sync::model::is_futex_emulated;
use crate::sync::thread::{self, Thread};

#[derive(Debug)]
pub(super) enum Sleepers {
    Linux(Mutex<VecDeque<Thread>>),
    Emulated(emulated::Sleepers),
}

impl Default for Sleepers {
    fn default() -> Self {
        if is_futex_emulated() {
            Self::Emulated(emulated::Sleepers::default())
        } else {
            Self::Linux(Mutex::default())
        }
    }
}

/// Returns the word's newest value. Being an exchange, it makes loom try each order of the calls on one word.
fn enter_kernel(word: &AtomicU32) -> u32 {
    word.compare_exchange(u32::MAX, u32::MAX, Relaxed, Relaxed).unwrap_or_else(|value| value)
}

impl Sleepers {
    pub(super) fn sleep(&self, word: &AtomicU32, expected: u32, timeout: Option<Duration>) {
        match self {
            Self::Linux(asleep) if enter_kernel(word) == expected => {
                let own = thread::current();
                asleep.lock().unwrap().push_back(own.clone());
                while asleep.lock().unwrap().iter().any(|sleeper| sleeper.id() == own.id()) {
                    thread::park();
                }
            }
            Self::Linux(_) => {}
            Self::Emulated(sleepers) => sleepers.sleep(word, expected, timeout),
        }
    }

    pub(super) fn wake_one(&self, word: &AtomicU32) -> bool {
        match self {
            Self::Linux(asleep) => {
                enter_kernel(word);
                let oldest = asleep.lock().unwrap().pop_front();
                oldest.inspect(Thread::unpark).is_some()
            }
            Self::Emulated(sleepers) => sleepers.wake_one(word),
        }
    }

    pub(super) fn wake_all(&self, word: &AtomicU32) {
        match self {
            Self::Linux(asleep) => {
                enter_kernel(word);
                let all = std::mem::take(&mut *asleep.lock().unwrap());
                all.iter().for_each(Thread::unpark);
            }
            Self::Emulated(sleepers) => sleepers.wake_all(word),
        }
    }
}
