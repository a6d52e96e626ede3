//! A thread's own high-resolution timer on Windows, with an event by which others end its wait.

use std::os::windows::io::{AsRawHandle, HandleOrNull, OwnedHandle};
use std::ptr::null;
use std::sync::Arc;
use std::time::Duration;

use windows_sys::Win32::System::Threading::{
    CREATE_WAITABLE_TIMER_HIGH_RESOLUTION, CreateEventW, CreateWaitableTimerExW, INFINITE, SetEvent,
    SetWaitableTimer, TIMER_ALL_ACCESS, WaitForMultipleObjects,
};

/// Both objects reset themselves when they end a wait.
#[derive(Debug)]
pub(super) struct Timer {
    expiry: OwnedHandle,
    interruption: OwnedHandle,
}

impl Timer {
    /// The calling thread's, now set to expire after `timeout`. `None` before Windows 10 1803.
    pub(super) fn own_set_to(timeout: Duration) -> Option<Arc<Self>> {
        thread_local!(static OWN: Option<Arc<Timer>> = Timer::open().map(Arc::new));
        let timer = OWN.try_with(Clone::clone).ok()??;
        // In steps of 100 ns. A negative time counts from now.
        let due = -i64::try_from(timeout.as_nanos().div_ceil(100).max(1)).ok()?;
        // SAFETY: the handle is a live timer's, and the call only reads `due`.
        let is_set =
            unsafe { SetWaitableTimer(timer.expiry.as_raw_handle(), &raw const due, 0, None, null(), 0) };
        (is_set != 0).then_some(timer)
    }

    fn open() -> Option<Self> {
        let flags = CREATE_WAITABLE_TIMER_HIGH_RESOLUTION;
        // SAFETY: attributes and names may be null. Each call returns null, or a handle that nobody else owns.
        let (expiry, interruption) = unsafe {
            (
                HandleOrNull::from_raw_handle(CreateWaitableTimerExW(
                    null(),
                    null(),
                    flags,
                    TIMER_ALL_ACCESS,
                )),
                HandleOrNull::from_raw_handle(CreateEventW(null(), 0, 0, null())),
            )
        };
        Some(Self { expiry: expiry.try_into().ok()?, interruption: interruption.try_into().ok()? })
    }

    /// Returns at the expiry or an interruption, even one that came before.
    pub(super) fn wait(&self) {
        let handles = [self.interruption.as_raw_handle(), self.expiry.as_raw_handle()];
        // SAFETY: the call reads two live handles. Whatever it returns, the caller looks again.
        unsafe { WaitForMultipleObjects(2, handles.as_ptr(), 0, INFINITE) };
    }

    pub(super) fn interrupt(&self) {
        // SAFETY: the handle is a live event's.
        unsafe { SetEvent(self.interruption.as_raw_handle()) };
    }
}
