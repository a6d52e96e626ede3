//! Affinity masks of whatever size the kernel needs. libc's own type has room for 1,024 CPUs.

use libc::{c_ulong, pid_t};

const WORD_BITS: usize = c_ulong::BITS as usize;
/// The largest mask that is tried. It is far more CPUs than any kernel is built for.
const MAX_CPUS: usize = 1 << 20;

/// The CPUs that a thread may run on. Thread 0 is the caller.
pub fn get(thread: pid_t) -> Option<Vec<usize>> {
    // The kernel rejects a mask that is smaller than its count of possible CPUs, so start at 1,024 bits and
    // double the size until it is accepted.
    (10..=MAX_CPUS.ilog2()).find_map(|power| {
        let mut words: Vec<c_ulong> = vec![0; (1 << power) / WORD_BITS];
        // SAFETY: the call writes no more than the given size, which is that of `words`.
        let written = unsafe {
            libc::syscall(libc::SYS_sched_getaffinity, thread, size_of_val(&words[..]), words.as_mut_ptr())
        };
        let is_set = |cpu: &usize| words[cpu / WORD_BITS] >> (cpu % WORD_BITS) & 1 == 1;
        let bytes = usize::try_from(written).ok().filter(|&bytes| bytes > 0)?;
        Some((0..8 * bytes).filter(is_set).collect())
    })
}

/// Sets the calling thread's mask, and returns whether that succeeded. The kernel accepts the mask if at
/// least one of `cpus` is allowed.
pub fn set(cpus: &[usize]) -> bool {
    let Some(highest) = cpus.iter().max().filter(|&&cpu| cpu < MAX_CPUS) else { return false };
    let mut words: Vec<c_ulong> = vec![0; highest / WORD_BITS + 1];
    for cpu in cpus {
        words[cpu / WORD_BITS] |= 1 << (cpu % WORD_BITS);
    }
    // SAFETY: the call reads no more than the given size, which is that of `words`.
    unsafe { libc::syscall(libc::SYS_sched_setaffinity, 0, size_of_val(&words[..]), words.as_ptr()) == 0 }
}
