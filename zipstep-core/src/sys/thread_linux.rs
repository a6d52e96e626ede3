//! The calling thread's CPU and timer slack, on Linux.

use std::num::NonZeroU64;

use rustix::thread::{sched_getcpu, set_current_timer_slack};

use super::mask;

/// The CPU that the calling thread is on.
pub fn current_cpu() -> Option<usize> {
    Some(sched_getcpu())
}

/// If the calling thread is on `cpu`, moves it to another that its mask allows, and leaves the mask as
/// it was. Returns whether the thread is off `cpu`.
pub fn leave_cpu(cpu: usize) -> bool {
    if sched_getcpu() != cpu {
        return true;
    }
    let Some(all) = mask::get(0) else { return false };
    let others: Vec<usize> = all.iter().copied().filter(|&other| other != cpu).collect();
    if !mask::set(&others) {
        return false;
    }
    // Restore the mask, unless another thread or process has changed it in the meantime.
    if mask::get(0).is_none_or(|now| now == others) {
        mask::set(&all);
    }
    true
}

/// Sets the calling thread's timer slack to the minimum, so that its sleeps end on time. Dropping the
/// result restores it. Returns `None` if nothing was changed.
pub fn lower_timer_slack() -> Option<impl Sized> {
    struct Restore(NonZeroU64);

    impl Drop for Restore {
        fn drop(&mut self) {
            let _ = set_current_timer_slack(Some(self.0));
        }
    }

    // SAFETY: the call takes only integers. It is a raw system call because the usual wrappers truncate the
    // result to 32 bits.
    let slack = unsafe { libc::syscall(libc::SYS_prctl, libc::PR_GET_TIMERSLACK, 0, 0, 0, 0) };
    let before = u64::try_from(slack).ok().filter(|&nanos| nanos > 1).and_then(NonZeroU64::new)?;
    // If the kernel refuses, sleeps merely end later.
    set_current_timer_slack(Some(NonZeroU64::MIN)).ok().map(|()| Restore(before))
}
