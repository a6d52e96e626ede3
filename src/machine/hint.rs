//! Instructions that change a program's timing and nothing else.

pub(crate) use zipstep_core::internal::sys::hint::*;

/// Whether [`flush_line`] does anything here.
pub(crate) const CAN_FLUSH: bool =
    cfg!(all(any(target_arch = "x86_64", all(target_arch = "aarch64", target_os = "linux")), not(miri)));

/// Writes a value's line back to memory, and drops it from every cache.
#[inline(always)]
pub(crate) fn flush_line<T>(value: &T) {
    #[cfg(all(target_arch = "x86_64", not(miri)))]
    // SAFETY: the address is that of a live value, which stays as it is.
    unsafe {
        std::arch::asm!("clflush [{}]", "mfence", in(reg) value, options(nostack, preserves_flags));
    }
    #[cfg(all(target_arch = "aarch64", target_os = "linux", not(miri)))]
    // SAFETY: as above. Linux lets programs use the instruction.
    unsafe {
        std::arch::asm!("dc civac, {}", "dsb sy", in(reg) value, options(nostack, preserves_flags));
    }
    let _ = value;
}
