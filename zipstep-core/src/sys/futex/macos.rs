//! macOS's `os_sync_wait_on_address`, from 14.4. Older releases get the emulation.

use std::ffi::{c_int, c_void};
use std::sync::LazyLock;
use std::sync::atomic::AtomicU32;
use std::time::Duration;

use libc::{OS_CLOCK_MACH_ABSOLUTE_TIME, OS_SYNC_WAIT_ON_ADDRESS_NONE, OS_SYNC_WAKE_BY_ADDRESS_NONE};

use super::emulated;
use crate::sys::symbol::look_up;

const BYTES: usize = size_of::<u32>();
/// The system refuses a time-out of zero, and adds any other to its clock.
const TIMEOUT_NANOS: [u128; 2] = [1, 86_400_000_000_000];

type Wait = unsafe extern "C" fn(*mut c_void, u64, usize, u32) -> c_int;
type TimedWait = unsafe extern "C" fn(*mut c_void, u64, usize, u32, u32, u64) -> c_int;
type Wake = unsafe extern "C" fn(*mut c_void, usize, u32) -> c_int;

struct Calls {
    wait: Wait,
    wait_with_timeout: TimedWait,
    wake_any: Wake,
    wake_all: Wake,
}

/// All four, or none.
static CALLS: LazyLock<Option<Calls>> = LazyLock::new(|| {
    Some(Calls {
        wait: look_up!(os_sync_wait_on_address as Wait)?,
        wait_with_timeout: look_up!(os_sync_wait_on_address_with_timeout as TimedWait)?,
        wake_any: look_up!(os_sync_wake_by_address_any as Wake)?,
        wake_all: look_up!(os_sync_wake_by_address_all as Wake)?,
    })
});

#[derive(Debug, Default)]
pub(super) struct Sleepers(emulated::Sleepers);

impl Sleepers {
    pub(super) fn sleep(&self, word: &AtomicU32, expected: u32, timeout: Option<Duration>) {
        let Some(calls) = &*CALLS else { return self.0.sleep(word, expected, timeout) };
        let (address, expected, flags) =
            (word.as_ptr().cast(), expected.into(), OS_SYNC_WAIT_ON_ADDRESS_NONE);
        let [least, most] = TIMEOUT_NANOS;
        // SAFETY: the address is that of four live and aligned bytes, which the calls only read. Whatever
        // they return, the caller looks again.
        unsafe {
            match timeout.map(|timeout| timeout.as_nanos().clamp(least, most) as u64) {
                Some(nanos) => (calls.wait_with_timeout)(
                    address,
                    expected,
                    BYTES,
                    flags,
                    OS_CLOCK_MACH_ABSOLUTE_TIME,
                    nanos,
                ),
                None => (calls.wait)(address, expected, BYTES, flags),
            };
        }
    }

    pub(super) fn wake_one(&self, word: &AtomicU32) -> bool {
        let Some(calls) = &*CALLS else { return self.0.wake_one(word) };
        // SAFETY: the call uses the address only as a key. It fails if nobody is asleep, which is harmless.
        unsafe { (calls.wake_any)(word.as_ptr().cast(), BYTES, OS_SYNC_WAKE_BY_ADDRESS_NONE) };
        true
    }

    pub(super) fn wake_all(&self, word: &AtomicU32) {
        let Some(calls) = &*CALLS else { return self.0.wake_all(word) };
        // SAFETY: as above.
        unsafe { (calls.wake_all)(word.as_ptr().cast(), BYTES, OS_SYNC_WAKE_BY_ADDRESS_NONE) };
    }
}
