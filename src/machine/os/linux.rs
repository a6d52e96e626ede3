//! Linux's answers.

use std::mem::MaybeUninit;

use rustix::thread::{CpuSet, sched_getaffinity, sched_getcpu, sched_setaffinity};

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

pub(super) fn context_switches() -> Option<u64> {
    let mut usage = MaybeUninit::<libc::rusage>::zeroed();
    // SAFETY: the pointer is to a whole `rusage`, which holds only integers and so is valid when zeroed.
    let (status, usage) =
        unsafe { (libc::getrusage(libc::RUSAGE_THREAD, usage.as_mut_ptr()), usage.assume_init()) };
    u64::try_from(usage.ru_nvcsw + usage.ru_nivcsw).ok().filter(|_| status == 0)
}
