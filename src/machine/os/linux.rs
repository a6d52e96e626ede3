//! Linux's answers.

use std::mem::MaybeUninit;
use std::sync::LazyLock;
use std::time::Duration;

pub(crate) use zipstep_core::internal::sys::current_cpu;
use zipstep_core::internal::sys::{doorbell::Doorbell, mask};

/// Where `sys` and `proc` are mounted.
pub(crate) const SYSTEM_ROOT: Option<&str> = Some("/");

/// The main thread's mask, whichever thread asks.
pub(super) fn affinity() -> Option<Vec<usize>> {
    mask::get(rustix::process::getpid().as_raw_pid())
}

pub(super) fn pin(cpu: usize) -> bool {
    mask::set(&[cpu])
}

pub(super) fn confine(cpus: &[usize]) -> Option<impl Sized + use<>> {
    struct Restore(Vec<usize>);

    impl Drop for Restore {
        fn drop(&mut self) {
            // This fails only if all those CPUs have gone.
            mask::set(&self.0);
        }
    }

    let before = mask::get(0)?;
    mask::set(cpus).then(|| Restore(before))
}

/// A real-time policy that the calling thread has set aside, until this is dropped.
pub(crate) struct RealTime {
    thread: ThreadId,
    policy: libc::c_int,
    /// The whole of the kernel's `sched_param`.
    priority: libc::c_int,
}

impl RealTime {
    /// `None` under an ordinary policy. Threads that start afterwards share their CPUs fairly.
    pub(crate) fn set_aside() -> Option<std::io::Result<Self>> {
        let mut priority = 0;
        // SAFETY: the calls take integers, and a pointer to the one integer that the kernel writes.
        let policy = unsafe {
            libc::syscall(libc::SYS_sched_getparam, 0, &raw mut priority);
            libc::syscall(libc::SYS_sched_getscheduler, 0) as libc::c_int
        };
        let thread = ThreadId::current();
        [libc::SCHED_FIFO, libc::SCHED_RR]
            .contains(&policy)
            .then(|| thread.schedule(libc::SCHED_OTHER, 0).map(|()| Self { thread, policy, priority }))
    }
}

impl Drop for RealTime {
    fn drop(&mut self) {
        // Without the privilege to return, the thread stays an ordinary one.
        let _ = self.thread.schedule(self.policy, self.priority);
    }
}

/// How many threads have had to park for want of an `eventfd`.
pub(crate) fn refused_descriptors() -> u64 {
    Doorbell::refusals()
}

/// The kernel's name for a thread of this process.
#[derive(Clone, Copy)]
pub(crate) struct ThreadId(i32);

impl ThreadId {
    pub(crate) fn current() -> Self {
        Self(rustix::thread::gettid().as_raw_pid())
    }

    fn schedule(self, policy: libc::c_int, priority: libc::c_int) -> std::io::Result<()> {
        // SAFETY: the call takes integers, and a pointer to the one integer that the kernel reads.
        match unsafe { libc::syscall(libc::SYS_sched_setscheduler, self.0, policy, &raw const priority) } {
            0 => Ok(()),
            _ => Err(std::io::Error::last_os_error()),
        }
    }

    /// Sends the thread a signal whose handler does nothing, which ends its system call with `EINTR`.
    pub(crate) fn interrupt(self) {
        static HAS_HANDLER: LazyLock<bool> = LazyLock::new(|| {
            signal_hook::flag::register(libc::SIGURG, std::sync::Arc::new(false.into())).is_ok()
                && forbid_restarts(libc::SIGURG)
        });
        if *HAS_HANDLER {
            // SAFETY: the call takes only integers, and reaches only this process, where the signal is harmless.
            unsafe { libc::syscall(libc::SYS_tgkill, libc::getpid(), self.0, libc::SIGURG) };
        }
    }

    pub(crate) fn activity(self) -> Option<super::Activity> {
        let read = |file| std::fs::read_to_string(format!("/proc/self/task/{}/{file}", self.0)).ok();
        let stat = read("stat")?;
        let status = read("status")?;
        // After the thread's name come its state and, eleven fields on, its user and system time.
        let mut fields = stat.rsplit_once(')')?.1.split_whitespace();
        let is_asleep = fields.next()? == "S";
        let hundredths: u64 = fields.skip(10).take(2).filter_map(|field| field.parse::<u64>().ok()).sum();
        let sleeps = status.lines().find_map(|line| line.strip_prefix("voluntary_ctxt_switches:"));
        let sleeps = sleeps.and_then(|count| count.trim().parse().ok()).unwrap_or(0);
        Some(super::Activity { is_asleep, cpu_time: Duration::from_millis(10 * hundredths), sleeps })
    }
}

/// With `SA_RESTART` the kernel would resume most calls, and their callers would never see the signal.
fn forbid_restarts(signal: libc::c_int) -> bool {
    // SAFETY: a zeroed `sigaction` is valid, and the handler that is put back is the one that was there.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        let is_read = libc::sigaction(signal, std::ptr::null(), &raw mut action) == 0;
        action.sa_flags &= !libc::SA_RESTART;
        is_read && libc::sigaction(signal, &raw const action, std::ptr::null_mut()) == 0
    }
}

/// The calling thread's voluntary and involuntary context switches.
pub(super) fn context_switches() -> Option<(u64, u64)> {
    let mut usage = MaybeUninit::<libc::rusage>::zeroed();
    // SAFETY: the pointer is to a whole `rusage`, which holds only integers and so is valid when zeroed.
    let (status, usage) =
        unsafe { (libc::getrusage(libc::RUSAGE_THREAD, usage.as_mut_ptr()), usage.assume_init()) };
    if status != 0 {
        return None;
    }
    u64::try_from(usage.ru_nvcsw).ok().zip(u64::try_from(usage.ru_nivcsw).ok())
}

/// The CPUs are read from sysfs instead.
pub(crate) fn listed_machine() -> Option<crate::machine::Machine> {
    None
}

/// So are their caches.
pub(crate) fn listed_caches() -> Option<Vec<crate::machine::cpu::Cache>> {
    None
}

/// The thread's own clock is already fine.
pub(super) fn finer_thread_time() -> Option<Duration> {
    None
}

/// The largest line of any CPU's first cache.
pub(crate) fn line_bytes() -> Option<usize> {
    let of_cpu = |entry: std::io::Result<std::fs::DirEntry>| {
        let path = entry.ok()?.path().join("cache/index0/coherency_line_size");
        std::fs::read_to_string(path).ok()?.trim().parse().ok()
    };
    let listed = std::fs::read_dir("/sys/devices/system/cpu").into_iter().flatten().filter_map(of_cpu).max();
    listed.or_else(line_of_processor)
}

/// The size of a cache line from Arm's cache type register, where the firmware has not listed the caches.
fn line_of_processor() -> Option<usize> {
    #[cfg(all(target_arch = "aarch64", not(miri)))]
    {
        let cache_type: usize;
        // SAFETY: Linux lets programs read the register, or answers in its place.
        unsafe {
            std::arch::asm!("mrs {}, ctr_el0", out(reg) cache_type, options(nomem, nostack, preserves_flags))
        };
        Some(4 << (cache_type >> 16 & 0xf))
    }
    #[cfg(not(all(target_arch = "aarch64", not(miri))))]
    None
}

#[cfg(test)]
mod tests {
    use rustix::thread::futex;

    use super::*;

    #[test]
    fn a_signal_ends_an_endless_futex_wait() {
        let (tell, id) = std::sync::mpsc::channel();
        let sleeper = std::thread::spawn(move || {
            tell.send(ThreadId::current()).unwrap();
            futex::wait(&0.into(), futex::Flags::PRIVATE, 0, None)
        });
        let id = id.recv().unwrap();
        for _ in (0..20_000).take_while(|_| !sleeper.is_finished()) {
            id.interrupt();
            std::thread::sleep(Duration::from_millis(1));
        }
        assert!(sleeper.is_finished());
        assert_eq!(sleeper.join().unwrap(), Err(rustix::io::Errno::INTR));
    }

    #[test]
    fn a_mask_may_name_cpus_beyond_1024() {
        let first = super::super::allowed_cpus()[0];
        let _confinement = super::super::confine(&[first, 5000]).unwrap();
        assert_eq!((mask::get(0), pin(5000), pin(usize::MAX)), (Some(vec![first]), false, false));
    }
}
