//! A word that threads can sleep on, by the system's own wait on an address where it has one.
//!
//! Each system's `Sleepers` has the same three calls, which take the word's value.

#[cfg(any(not(any(target_os = "linux", windows)), zipstep_portable, zipstep_loom))]
mod emulated;
#[cfg(zipstep_loom)]
mod model;
#[cfg(all(any(target_os = "linux", target_os = "macos", windows), not(any(zipstep_portable, zipstep_loom))))]
#[cfg_attr(target_os = "linux", path = "linux.rs")]
#[cfg_attr(target_os = "macos", path = "macos.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod system;
#[cfg(all(windows, not(any(zipstep_portable, zipstep_loom))))]
mod timer;

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

#[cfg(all(
    any(not(any(target_os = "linux", target_os = "macos", windows)), zipstep_portable),
    not(zipstep_loom)
))]
use emulated as system;
#[cfg(zipstep_loom)]
use model as system;

use crate::sync::AtomicU32;

/// Relaxed throughout: it only informs, and pairs with nothing.
static WAS_EMULATED: AtomicBool = AtomicBool::new(false);

/// Whether any thread has slept on a mutex and a condition variable, for want of a wait on an address.
pub fn was_emulated() -> bool {
    WAS_EMULATED.load(Relaxed)
}

#[derive(Debug, Default)]
pub struct FutexWord {
    pub value: AtomicU32,
    sleepers: system::Sleepers,
}

impl FutexWord {
    /// Sleeps if the word still holds `expected`. May wake early.
    pub fn sleep(&self, expected: u32, timeout: Option<Duration>) {
        self.sleepers.sleep(&self.value, expected, timeout);
    }

    /// False only if nobody was asleep. Only Linux says so.
    pub fn wake_one(&self) -> bool {
        self.sleepers.wake_one(&self.value)
    }

    pub fn wake_all(&self) {
        self.sleepers.wake_all(&self.value);
    }
}
