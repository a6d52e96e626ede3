//! The calling thread's CPU and timer slack, on systems other than Linux.

/// A number that tells the calling thread's CPU from the others.
#[cfg(all(windows, not(zipstep_portable)))]
pub fn current_cpu() -> Option<usize> {
    use windows_sys::Win32::System::{Kernel::PROCESSOR_NUMBER, Threading::GetCurrentProcessorNumberEx};

    let mut place = PROCESSOR_NUMBER::default();
    // SAFETY: the pointer is to the value that the call writes.
    unsafe { GetCurrentProcessorNumberEx(&raw mut place) };
    Some(64 * usize::from(place.Group) + usize::from(place.Number))
}

/// The CPU that the calling thread is on, from macOS 11.
#[cfg(all(target_os = "macos", not(zipstep_portable)))]
pub fn current_cpu() -> Option<usize> {
    use std::sync::LazyLock;

    type CpuNumber = unsafe extern "C" fn(*mut usize) -> std::ffi::c_int;
    static CPU_NUMBER: LazyLock<Option<CpuNumber>> =
        LazyLock::new(|| super::symbol::look_up!(pthread_cpu_number_np as CpuNumber));
    let cpu_number = (*CPU_NUMBER)?;
    let mut cpu = 0;
    // SAFETY: the pointer is to the value that the call writes.
    (unsafe { cpu_number(&raw mut cpu) } == 0).then_some(cpu)
}

/// The system does not say which CPU a thread is on.
#[cfg(any(not(any(windows, target_os = "macos")), zipstep_portable))]
pub fn current_cpu() -> Option<usize> {
    None
}

/// Always fails: moving a thread off a CPU is implemented only on Linux.
pub fn leave_cpu(_: usize) -> bool {
    false
}

/// Does nothing: timer slack is a Linux setting.
pub fn lower_timer_slack() -> impl Sized {}
