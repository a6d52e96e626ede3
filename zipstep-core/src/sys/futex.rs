//! A word that threads can sleep on: Linux's futex, Windows's `WaitOnAddress`, or the same contract
//! from a mutex and a condition variable on other systems and under loom.

pub use system::FutexWord;

#[cfg(all(target_os = "linux", not(zipstep_portable), not(zipstep_loom)))]
mod system {
    use std::time::Duration;

    use rustix::thread::futex::{self, Flags, Timespec};

    use crate::sync::AtomicU32;

    #[derive(Debug, Default)]
    pub struct FutexWord {
        pub value: AtomicU32,
    }

    impl FutexWord {
        /// Sleeps if the word still holds `expected`. May wake early.
        pub fn sleep(&self, expected: u32, timeout: Option<Duration>) {
            let timeout = timeout.and_then(|timeout| Timespec::try_from(timeout).ok());
            // A changed word, a signal and a time-out all mean the same to the caller: look again.
            let _ = futex::wait(&self.value, Flags::PRIVATE, expected, timeout.as_ref());
        }

        /// False only if nobody was asleep.
        pub fn wake_one(&self) -> bool {
            futex::wake(&self.value, Flags::PRIVATE, 1) != Ok(0)
        }

        pub fn wake_all(&self) {
            // Waking fails only on an invalid address, and a reference is valid.
            let _ = futex::wake(&self.value, Flags::PRIVATE, i32::MAX.unsigned_abs());
        }
    }
}

#[cfg(all(windows, not(zipstep_portable), not(zipstep_loom)))]
mod system {
    use std::time::Duration;

    use windows_sys::Win32::System::Threading::{
        INFINITE, WaitOnAddress, WakeByAddressAll, WakeByAddressSingle,
    };

    use crate::sync::AtomicU32;

    #[derive(Debug, Default)]
    pub struct FutexWord {
        pub value: AtomicU32,
    }

    impl FutexWord {
        /// Sleeps if the word still holds `expected`. May wake early. Time-outs round up to milliseconds.
        pub fn sleep(&self, expected: u32, timeout: Option<Duration>) {
            let millis =
                |timeout: Duration| timeout.as_nanos().div_ceil(1_000_000).min((INFINITE - 1).into()) as u32;
            let word = self.value.as_ptr().cast();
            let expected = (&raw const expected).cast();
            // SAFETY: both pointers are to four live bytes, which the call only reads. Whatever it returns,
            // the caller looks again.
            unsafe { WaitOnAddress(word, expected, size_of::<u32>(), timeout.map_or(INFINITE, millis)) };
        }

        /// The system does not say whether anybody was asleep.
        pub fn wake_one(&self) -> bool {
            // SAFETY: the call uses the address only as a key.
            unsafe { WakeByAddressSingle(self.value.as_ptr().cast()) };
            true
        }

        pub fn wake_all(&self) {
            // SAFETY: the call uses the address only as a key.
            unsafe { WakeByAddressAll(self.value.as_ptr().cast()) };
        }
    }
}

#[cfg(any(not(any(target_os = "linux", windows)), zipstep_portable, zipstep_loom))]
mod system {
    use std::sync::atomic::Ordering::Relaxed;
    use std::time::Duration;

    use crate::sync::{AtomicU32, Condvar, Mutex, lock, wait_on};

    #[derive(Debug, Default)]
    pub struct FutexWord {
        pub value: AtomicU32,
        queue: Mutex<()>,
        woken: Condvar,
    }

    impl FutexWord {
        /// Sleeps if the word still holds `expected`. May wake early.
        pub fn sleep(&self, expected: u32, timeout: Option<Duration>) {
            let queue = lock(&self.queue);
            // Relaxed: the mutex orders this load after the change that came before a `wake_all`.
            if self.value.load(Relaxed) == expected {
                drop(wait_on(&self.woken, queue, timeout));
            }
        }

        /// The system does not say whether anybody was asleep.
        pub fn wake_one(&self) -> bool {
            drop(lock(&self.queue));
            self.woken.notify_one();
            true
        }

        pub fn wake_all(&self) {
            drop(lock(&self.queue));
            self.woken.notify_all();
        }
    }
}
