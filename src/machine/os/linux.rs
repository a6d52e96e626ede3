//! Linux's answers.

use std::mem::MaybeUninit;
use std::num::NonZeroU64;
use std::sync::LazyLock;

use rustix::thread::{
    CpuSet, current_timer_slack, sched_getaffinity, sched_getcpu, sched_setaffinity, set_current_timer_slack,
};

/// Where `sys` and `proc` are mounted.
pub(crate) const SYSTEM_ROOT: Option<&str> = Some("/");

/// The main thread's mask, whichever thread asks.
pub(super) fn affinity() -> Option<Vec<usize>> {
    let mask = sched_getaffinity(Some(rustix::process::getpid())).ok()?;
    Some((0..CpuSet::MAX_CPU).filter(|&id| mask.is_set(id)).collect())
}

/// The CPU that the calling thread is on.
pub(crate) fn current_cpu() -> Option<usize> {
    Some(sched_getcpu())
}

/// If the calling thread is on `cpu`, moves it to another that its mask allows. The mask stays as it is.
pub(crate) fn leave_cpu(cpu: usize) {
    if let Some(mask) =
        (cpu < CpuSet::MAX_CPU && sched_getcpu() == cpu).then(|| sched_getaffinity(None).ok()).flatten()
    {
        let mut others = mask;
        others.unset(cpu);
        // With no other CPU the first call fails, and the thread stays.
        let _ = sched_setaffinity(None, &others).and_then(|()| sched_setaffinity(None, &mask));
    }
}

/// Keeps the calling thread, and those that it starts, to `cpus`. Dropping the result frees the caller again.
pub(crate) fn confine(cpus: &[usize]) -> Option<impl Sized + use<>> {
    struct Restore(CpuSet);

    impl Drop for Restore {
        fn drop(&mut self) {
            // This fails only if all those CPUs have gone.
            let _ = sched_setaffinity(None, &self.0);
        }
    }

    // Read the process's mask before this can narrow it.
    super::allowed_cpus();
    let (before, mut mask) = (sched_getaffinity(None).ok()?, CpuSet::new());
    cpus.iter().filter(|&&cpu| cpu < CpuSet::MAX_CPU).for_each(|&cpu| mask.set(cpu));
    sched_setaffinity(None, &mask).ok().map(|()| Restore(before))
}

/// Makes the calling thread's sleeps end on time until the result is dropped.
pub(crate) fn sharpen_timers() -> impl Sized {
    struct Restore(Option<NonZeroU64>);

    impl Drop for Restore {
        fn drop(&mut self) {
            let _ = set_current_timer_slack(self.0);
        }
    }

    let before = current_timer_slack().ok().and_then(NonZeroU64::new);
    // Where this is refused, sleeps are only later.
    let _ = set_current_timer_slack(Some(NonZeroU64::MIN));
    Restore(before)
}

/// How many threads have had to park for want of an `eventfd`.
pub(crate) fn refused_descriptors() -> u64 {
    crate::machine::doorbell::Doorbell::refusals()
}

/// The kernel's name for a thread of this process.
#[derive(Clone, Copy)]
pub(crate) struct ThreadId(i32);

impl ThreadId {
    pub(crate) fn current() -> Self {
        Self(rustix::thread::gettid().as_raw_pid())
    }

    /// Sends the thread a signal whose handler does nothing, which breaks into its system calls.
    pub(crate) fn interrupt(self) {
        static HAS_HANDLER: LazyLock<bool> = LazyLock::new(|| {
            signal_hook::flag::register(libc::SIGURG, std::sync::Arc::new(false.into())).is_ok()
        });
        if *HAS_HANDLER {
            // SAFETY: the call takes only integers, and reaches only this process, where the signal is harmless.
            unsafe { libc::syscall(libc::SYS_tgkill, libc::getpid(), self.0, libc::SIGURG) };
        }
    }

    pub(crate) fn activity(self) -> Option<super::Activity> {
        let stat = std::fs::read_to_string(format!("/proc/self/task/{}/stat", self.0)).ok()?;
        // After the thread's name come its state and, eleven fields on, its user and system time.
        let mut fields = stat.rsplit_once(')')?.1.split_whitespace();
        let is_asleep = fields.next()? == "S";
        let hundredths: u64 = fields.skip(10).take(2).filter_map(|field| field.parse::<u64>().ok()).sum();
        Some(super::Activity { is_asleep, cpu_time: std::time::Duration::from_millis(10 * hundredths) })
    }
}

pub(super) fn context_switches() -> Option<u64> {
    let mut usage = MaybeUninit::<libc::rusage>::zeroed();
    // SAFETY: the pointer is to a whole `rusage`, which holds only integers and so is valid when zeroed.
    let (status, usage) =
        unsafe { (libc::getrusage(libc::RUSAGE_THREAD, usage.as_mut_ptr()), usage.assume_init()) };
    u64::try_from(usage.ru_nvcsw + usage.ru_nivcsw).ok().filter(|_| status == 0)
}

/// The largest line of any CPU's first cache.
pub(crate) fn line_bytes() -> Option<usize> {
    let of_cpu = |entry: std::io::Result<std::fs::DirEntry>| {
        let path = entry.ok()?.path().join("cache/index0/coherency_line_size");
        std::fs::read_to_string(path).ok()?.trim().parse().ok()
    };
    std::fs::read_dir("/sys/devices/system/cpu").ok()?.filter_map(of_cpu).max()
}
