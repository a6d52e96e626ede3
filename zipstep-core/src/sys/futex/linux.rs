//! Linux's futex.

use std::sync::atomic::AtomicU32;
use std::time::Duration;

use rustix::thread::futex::{self, Flags, Timespec};

/// The kernel keeps the list.
#[derive(Debug, Default)]
pub(super) struct Sleepers;

impl Sleepers {
    pub(super) fn sleep(&self, word: &AtomicU32, expected: u32, timeout: Option<Duration>) {
        let timeout = timeout.and_then(|timeout| Timespec::try_from(timeout).ok());
        // A changed word, a signal and a time-out all mean the same to the caller: look again.
        let _ = futex::wait(word, Flags::PRIVATE, expected, timeout.as_ref());
    }

    pub(super) fn wake_one(&self, word: &AtomicU32) -> bool {
        futex::wake(word, Flags::PRIVATE, 1) != Ok(0)
    }

    pub(super) fn wake_all(&self, word: &AtomicU32) {
        // Waking fails only on an invalid address, and a reference is valid.
        let _ = futex::wake(word, Flags::PRIVATE, i32::MAX.unsigned_abs());
    }
}
