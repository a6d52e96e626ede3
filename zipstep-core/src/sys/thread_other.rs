//! Where the calling thread runs and how punctually it sleeps, on systems other than Linux.

/// A number that tells the calling thread's CPU from the others.
#[cfg(all(windows, not(zipstep_portable)))]
pub fn current_cpu() -> Option<usize> {
    use windows_sys::Win32::System::{Kernel::PROCESSOR_NUMBER, Threading::GetCurrentProcessorNumberEx};

    let mut place = PROCESSOR_NUMBER::default();
    // SAFETY: the pointer is to the value that the call writes.
    unsafe { GetCurrentProcessorNumberEx(&raw mut place) };
    Some(64 * usize::from(place.Group) + usize::from(place.Number))
}

/// The system does not say which CPU a thread is on.
#[cfg(any(not(windows), zipstep_portable))]
pub fn current_cpu() -> Option<usize> {
    None
}

/// A thread cannot ask to be moved.
pub fn leave_cpu(_: usize) -> bool {
    false
}

/// Sleeps are as late as the system makes them.
pub fn sharpen_timers() -> impl Sized {}
