//! Windows's `WaitOnAddress`, and high-resolution timers for the sleeps that must end on time.
//!
//! `WaitOnAddress` times out only at a tick, every 15.6 ms. So a thread with a short time-out waits for
//! its own [`Timer`] instead. It checks the word and lists the timer under one mutex, which a waker takes
//! after changing the word: either the sleeper sees the change, or the waker finds the timer.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use windows_sys::Win32::System::Threading::{INFINITE, WaitOnAddress, WakeByAddressAll, WakeByAddressSingle};

use super::timer::Timer;
use crate::sync::lock;

/// A time-out longer than this is mostly spent in `WaitOnAddress`, which is cheaper.
const LONGEST_TIMER: Duration = Duration::from_millis(64);
/// That wait ends so much ahead of time. The caller then sleeps again.
const TWO_TICKS: Duration = Duration::from_millis(32);

#[derive(Debug, Default)]
pub(super) struct Sleepers {
    /// Of the threads that wait for a timer, oldest first. The system lists the others.
    timers: Mutex<Vec<Arc<Timer>>>,
}

impl Sleepers {
    pub(super) fn sleep(&self, word: &AtomicU32, expected: u32, timeout: Option<Duration>) {
        match timeout {
            Some(long) if long > LONGEST_TIMER => wait_on_address(word, expected, Some(long - TWO_TICKS)),
            Some(short) if let Some(timer) = Timer::own_set_to(short) => {
                self.wait_for(&timer, word, expected)
            }
            _ => wait_on_address(word, expected, timeout),
        }
    }

    fn wait_for(&self, timer: &Arc<Timer>, word: &AtomicU32, expected: u32) {
        let mut timers = lock(&self.timers);
        // Relaxed: the mutex orders this load after the change that came before a wake-up.
        if word.load(Relaxed) != expected {
            return;
        }
        timers.push(timer.clone());
        drop(timers);
        timer.wait();
        lock(&self.timers).retain(|listed| !Arc::ptr_eq(listed, timer));
    }

    /// It wakes a sleeper of each kind.
    pub(super) fn wake_one(&self, word: &AtomicU32) -> bool {
        // SAFETY: the call uses the address only as a key.
        unsafe { WakeByAddressSingle(word.as_ptr().cast()) };
        let mut timers = lock(&self.timers);
        let oldest = (!timers.is_empty()).then(|| timers.remove(0));
        drop(timers);
        if let Some(timer) = oldest {
            timer.interrupt();
        }
        true
    }

    pub(super) fn wake_all(&self, word: &AtomicU32) {
        // SAFETY: the call uses the address only as a key.
        unsafe { WakeByAddressAll(word.as_ptr().cast()) };
        let timers = std::mem::take(&mut *lock(&self.timers));
        for timer in timers {
            timer.interrupt();
        }
    }
}

fn wait_on_address(word: &AtomicU32, expected: u32, timeout: Option<Duration>) {
    let millis = |timeout: Duration| timeout.as_nanos().div_ceil(1_000_000).min((INFINITE - 1).into()) as u32;
    let expected = (&raw const expected).cast();
    // SAFETY: both pointers are to four live bytes, which the call only reads. Whatever it returns, the
    // caller looks again.
    unsafe {
        WaitOnAddress(word.as_ptr().cast(), expected, size_of::<u32>(), timeout.map_or(INFINITE, millis))
    };
}
