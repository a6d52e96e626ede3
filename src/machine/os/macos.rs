//! macOS's answers. It pins nothing.

#[path = "unknown.rs"]
mod unknown;

use std::process::{Command, Stdio};
use std::sync::LazyLock;

pub(crate) use unknown::*;
pub(crate) use zipstep_core::internal::sys::current_cpu;

use crate::machine::Machine;

/// The system's own command is asked, so that this Mac is read just as a saved dump is.
static MACHINE: LazyLock<Option<Machine>> = LazyLock::new(|| {
    let names = ["hw", "machdep.cpu.brand_string", "kern.osrelease", "kern.hv_vmm_present"];
    // It fails if the release lacks one of the names, and still prints the others.
    let printed = Command::new("/usr/sbin/sysctl").args(names).stdin(Stdio::null()).output().ok()?.stdout;
    Machine::from_sysctl(&String::from_utf8_lossy(&printed)).ok()
});

pub(crate) fn listed_machine() -> Option<Machine> {
    MACHINE.clone()
}

/// The machine's kinds of core have them.
pub(crate) fn listed_caches() -> Option<Vec<crate::machine::cpu::Cache>> {
    None
}

pub(crate) fn line_bytes() -> Option<usize> {
    MACHINE.as_ref()?.line_bytes
}

/// There is no mask, so every CPU is allowed.
pub(super) fn affinity() -> Option<Vec<usize>> {
    None
}

pub(super) fn pin(_: usize) -> bool {
    false
}

/// The thread's own clock is already fine.
pub(super) fn finer_thread_time() -> Option<std::time::Duration> {
    None
}
