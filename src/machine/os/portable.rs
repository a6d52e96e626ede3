//! The answers for systems other than Linux: no topology and no count of context switches.

/// There is no `sys` or `proc` to read.
pub(crate) const SYSTEM_ROOT: Option<&str> = None;

pub(super) fn affinity() -> Option<Vec<usize>> {
    Some(core_affinity::get_core_ids()?.iter().map(|core| core.id).collect())
}

/// The system does not say which CPU a thread is on.
pub(crate) fn current_cpu() -> Option<usize> {
    None
}

/// Nor can a thread ask to be moved.
pub(crate) fn leave_cpu(_: usize) {}

pub(super) fn context_switches() -> Option<u64> {
    None
}
