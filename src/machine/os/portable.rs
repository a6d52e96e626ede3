//! The answers for systems other than Linux and Windows: no topology, and pinning only where it is real.

#[path = "unknown.rs"]
mod unknown;

pub(crate) use unknown::*;

pub(super) fn affinity() -> Option<Vec<usize>> {
    Some(core_affinity::get_core_ids()?.iter().map(|core| core.id).collect())
}

pub(super) fn pin(cpu: usize) -> bool {
    // macOS takes the request as a hint about caches, and pins nothing. The crate's mask has 1,024 bits.
    !cfg!(target_vendor = "apple")
        && cpu < 1024
        && core_affinity::set_for_current(core_affinity::CoreId { id: cpu })
}

/// The system does not say which CPU a thread is on.
pub(crate) fn current_cpu() -> Option<usize> {
    None
}

pub(crate) fn line_bytes() -> Option<usize> {
    None
}

pub(crate) fn listed_cpus() -> Option<Vec<crate::machine::Cpu>> {
    None
}

/// The thread's own clock is already fine.
pub(super) fn finer_thread_time() -> Option<std::time::Duration> {
    None
}
