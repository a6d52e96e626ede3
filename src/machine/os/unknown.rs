//! What only Linux can tell or do.

/// There is no `sys` or `proc` to read.
pub(crate) const SYSTEM_ROOT: Option<&str> = None;

/// The scheduling policy is not known.
pub(crate) struct RealTime;

impl RealTime {
    pub(crate) fn set_aside() -> Option<std::io::Result<Self>> {
        None
    }
}

/// A thread cannot be kept to a set of CPUs, so only those that are pinned keep to it.
pub(crate) fn confine(_: &[usize]) -> Option<impl Sized + use<>> {
    Some(())
}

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

    pub(crate) fn activity(self) -> Option<crate::machine::os::Activity> {
        None
    }
}

pub(crate) fn context_switches() -> Option<(u64, u64)> {
    None
}
