//! Pinning and per-thread accounting: Linux's, Windows's, macOS's, or a portable fallback that knows less.
//! `--cfg zipstep_portable` selects the fallback everywhere.

use std::sync::{LazyLock, OnceLock};
use std::time::Duration;

mod activity;
#[cfg_attr(all(target_os = "linux", not(zipstep_portable)), path = "linux.rs")]
#[cfg_attr(all(windows, not(zipstep_portable)), path = "windows.rs")]
#[cfg_attr(all(target_os = "macos", not(zipstep_portable)), path = "macos.rs")]
#[cfg_attr(
    any(not(any(target_os = "linux", target_os = "macos", windows)), zipstep_portable),
    path = "portable.rs"
)]
mod system;

pub(crate) use activity::Activity;
pub(crate) use system::{
    RealTime, SYSTEM_ROOT, ThreadId, current_cpu, line_bytes, listed_caches, listed_machine,
    refused_descriptors,
};
pub(crate) use zipstep_core::internal::sys::futex::was_emulated as was_futex_emulated;
pub(crate) use zipstep_core::internal::sys::{IS_PARKING_COARSE, leave_cpu, lower_timer_slack};

/// How late the system's finest timers may be by design.
pub(crate) const TIMER_STEP: Duration =
    Duration::from_nanos(zipstep_core::internal::sys::TIMER_STEP_NANOS.unsigned_abs());

/// The process's affinity mask, as it was when first asked for.
pub(crate) fn allowed_cpus() -> &'static [usize] {
    static ALLOWED: OnceLock<Vec<usize>> = OnceLock::new();
    ALLOWED.get_or_init(|| {
        let count = || std::thread::available_parallelism().map_or(1, usize::from);
        system::affinity().filter(|ids| !ids.is_empty()).unwrap_or_else(|| (0..count()).collect())
    })
}

/// Keeps the calling thread, and those that it starts, to `cpus`. Dropping the result frees the caller again.
pub(crate) fn confine(cpus: &[usize]) -> Option<impl Sized + use<>> {
    // Read the process's mask before this can narrow it.
    allowed_cpus();
    system::confine(cpus)
}

/// Pins the calling thread, and says whether that worked.
#[must_use]
pub(crate) fn pin(cpu: usize) -> bool {
    // Read the mask before any pinning can narrow it.
    allowed_cpus();
    system::pin(cpu) && current_cpu().is_none_or(|actual| actual == cpu)
}

/// Whether threads can be pinned here at all. A new thread tries, so the caller stays as it is.
pub(crate) fn can_pin() -> std::io::Result<bool> {
    let cpus = allowed_cpus();
    let thread = std::thread::Builder::new().spawn(|| cpus.iter().any(|&cpu| pin(cpu)))?;
    Ok(thread.join().unwrap_or_default())
}

/// Whether a thread's CPU time moves only at the scheduler's ticks.
pub(crate) fn is_thread_time_coarse() -> bool {
    cfg!(windows) && system::finer_thread_time().is_none()
}

/// What a thread has used.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Usage {
    pub(crate) cpu_time: Duration,
    /// Voluntary and involuntary context switches, where the system counts them.
    pub(crate) switches: Option<u64>,
    /// The voluntary ones: how often it has given up its CPU to wait for something. A yield does not count.
    pub(crate) sleeps: Option<u64>,
}

impl Usage {
    /// The calling thread's totals.
    pub(crate) fn now() -> Self {
        let counted = || cpu_time::ThreadTime::try_now().ok().map(|time| time.as_duration());
        let cpu_time = system::finer_thread_time().or_else(counted).unwrap_or_default();
        let switches = system::context_switches();
        Self {
            cpu_time,
            switches: switches.map(|(voluntary, involuntary)| voluntary + involuntary),
            sleeps: switches.map(|(voluntary, _)| voluntary),
        }
    }

    pub(crate) fn since(self, earlier: Self) -> Self {
        let rise = |now: Option<u64>, then: Option<u64>| Some(now?.saturating_sub(then?));
        Self {
            cpu_time: self.cpu_time.saturating_sub(earlier.cpu_time),
            switches: rise(self.switches, earlier.switches),
            sleeps: rise(self.sleeps, earlier.sleeps),
        }
    }
}

/// Whether [`Usage::sleeps`] can be believed. Some sandboxes answer zero for ever. The first call sleeps.
pub(crate) fn are_sleeps_counted() -> bool {
    static ARE_COUNTED: LazyLock<bool> = LazyLock::new(|| {
        let before = Usage::now();
        std::thread::sleep(Duration::from_millis(2));
        Usage::now().since(before).sleeps.is_some_and(|sleeps| sleeps > 0)
    });
    *ARE_COUNTED
}
