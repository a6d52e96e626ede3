//! The answers for systems other than Linux, Windows and macOS: no topology, and pinning where it is real.

#[cfg_attr(target_os = "freebsd", path = "freebsd_mask.rs")]
#[cfg_attr(not(target_os = "freebsd"), path = "portable_mask.rs")]
mod mask;
#[path = "unknown.rs"]
mod unknown;

pub(super) use mask::{affinity, pin};
pub(crate) use unknown::*;

/// The system does not say which CPU a thread is on.
pub(crate) fn current_cpu() -> Option<usize> {
    None
}

pub(crate) fn line_bytes() -> Option<usize> {
    None
}

pub(crate) fn listed_machine() -> Option<crate::machine::Machine> {
    None
}

pub(crate) fn listed_caches() -> Option<Vec<crate::machine::cpu::Cache>> {
    None
}

/// The thread's own clock is already fine.
pub(super) fn finer_thread_time() -> Option<std::time::Duration> {
    None
}
