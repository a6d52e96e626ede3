//! The answers for systems other than Linux: no topology and no count of context switches.

/// There is no `sys` or `proc` to read.
pub(crate) const SYSTEM_ROOT: Option<&str> = None;

pub(super) fn affinity() -> Option<Vec<usize>> {
    Some(core_affinity::get_core_ids()?.iter().map(|core| core.id).collect())
}

pub(super) fn pin(cpu: usize) -> bool {
    // macOS takes the request as a hint about caches, and pins nothing. The crate's mask has 1,024 bits.
    !cfg!(target_vendor = "apple")
        && cpu < 1024
        && core_affinity::set_for_current(core_affinity::CoreId { id: cpu })
}

/// The scheduling policy is not known.
pub(crate) struct RealTime;

impl RealTime {
    pub(crate) fn set_aside() -> Option<std::io::Result<Self>> {
        None
    }
}

/// The system does not say which CPU a thread is on.
pub(crate) fn current_cpu() -> Option<usize> {
    None
}

/// Nor can a thread ask to be moved.
pub(crate) fn leave_cpu(_: usize) {}

/// A thread cannot be kept to a set of CPUs, so only those that are pinned keep to it.
pub(crate) fn confine(_: &[usize]) -> Option<impl Sized + use<>> {
    Some(())
}

/// Sleeps are as late as the system makes them.
pub(crate) fn sharpen_timers() -> impl Sized {}

/// There is no `eventfd` to be refused.
pub(crate) fn refused_descriptors() -> u64 {
    0
}

/// Other threads can be neither signalled nor looked at.
#[derive(Clone, Copy)]
pub(crate) struct ThreadId;

impl ThreadId {
    pub(crate) fn current() -> Self {
        Self
    }

    pub(crate) fn interrupt(self) {}

    pub(crate) fn activity(self) -> Option<super::Activity> {
        None
    }
}

pub(super) fn context_switches() -> Option<u64> {
    None
}

pub(crate) fn line_bytes() -> Option<usize> {
    None
}
