//! What the stress test does with signals: it stalls threads with them, and outlives those of a crash.
//! Only Linux has either.

#[cfg(all(target_os = "linux", not(zipstep_portable)))]
mod crash;
#[cfg(all(target_os = "linux", target_arch = "x86_64", not(zipstep_portable)))]
mod crawl;
#[cfg(all(target_os = "linux", not(zipstep_portable)))]
mod stall;

/// How a timer holds a thread up.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Stall {
    /// It keeps the CPU for 4 to 30 µs.
    Brief,
    /// Half are brief, and half give the CPU up for up to 400 µs.
    Long,
    /// On x86, up to a thousand instructions in slow motion come before a long one.
    AfterCrawl,
}

#[cfg(all(target_os = "linux", not(zipstep_portable)))]
pub(crate) use {
    crash::{catch_crashes, take_crash},
    stall::{is_stall_due, stall_soon},
};

#[cfg(not(all(target_os = "linux", not(zipstep_portable))))]
pub(crate) use elsewhere::*;

#[cfg(not(all(target_os = "linux", not(zipstep_portable))))]
mod elsewhere {
    pub(crate) fn catch_crashes() {}

    pub(crate) fn take_crash() -> Option<(&'static str, Option<usize>)> {
        None
    }

    pub(crate) fn is_stall_due() -> bool {
        false
    }

    pub(crate) fn stall_soon(_times: u32, _gap: std::time::Duration, _kind: super::Stall, _seed: u64) {}
}
