//! The processor's own counter of time, which the system's clock may be built on.

use std::sync::LazyLock;

use super::os;

/// Its name, and Linux's name for it as a source of time. `None` where it cannot be read.
const NAMES: Option<[&str; 2]> = if cfg!(target_arch = "x86_64") {
    Some(["tsc", "tsc"])
} else if cfg!(all(target_arch = "aarch64", target_os = "linux")) {
    Some(["cntvct", "arch_sys_counter"])
} else {
    None
};

pub(crate) fn name() -> Option<&'static str> {
    NAMES.map(|[name, _]| name)
}

/// Whether the system says that it keeps time by the counter.
pub(crate) fn is_trusted() -> bool {
    static IS_TRUSTED: LazyLock<bool> = LazyLock::new(|| {
        let path = |root| format!("{root}sys/devices/system/clocksource/clocksource0/current_clocksource");
        let source = os::SYSTEM_ROOT.and_then(|root| std::fs::read_to_string(path(root)).ok());
        source.zip(NAMES).is_some_and(|(source, [_, name])| source.trim() == name)
    });
    *IS_TRUSTED
}

/// Its value once all earlier loads are done, or 0 if there is none.
pub(crate) fn read() -> u64 {
    #[cfg(target_arch = "x86_64")]
    {
        let (low, high): (u32, u32);
        // SAFETY: the instructions only write the two registers.
        unsafe {
            std::arch::asm!("mfence", "lfence", "rdtsc", "lfence", out("eax") low, out("edx") high, options(nostack));
        }
        u64::from(high) << 32 | u64::from(low)
    }
    #[cfg(all(target_arch = "aarch64", target_os = "linux"))]
    {
        let ticks;
        // SAFETY: Linux lets programs read the register, or answers in its place.
        unsafe {
            std::arch::asm!("dsb ld", "isb", "mrs {}, cntvct_el0", "isb", out(reg) ticks, options(nostack));
        }
        ticks
    }
    #[cfg(not(any(target_arch = "x86_64", all(target_arch = "aarch64", target_os = "linux"))))]
    0
}
