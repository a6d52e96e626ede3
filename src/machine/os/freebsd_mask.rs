//! FreeBSD's affinity masks, of whatever size the kernel needs. libc's own type has room for 256 CPUs.

use libc::{CPU_LEVEL_WHICH, CPU_WHICH_PID, CPU_WHICH_TID, c_ulong, cpuset_getaffinity, cpuset_setaffinity};

const WORD_BITS: usize = c_ulong::BITS as usize;
/// The id that stands for the calling thread or process.
const CALLER: libc::id_t = -1;

/// The process's mask, in the least size that the kernel takes. Some releases refuse a larger one too.
fn process_mask() -> Option<Vec<c_ulong>> {
    (8..=16).find_map(|power| {
        let mut words: Vec<c_ulong> = vec![0; (1 << power) / WORD_BITS];
        let bytes = size_of_val(&words[..]);
        // SAFETY: the call writes no more than the given size, which is that of `words`.
        let status = unsafe {
            cpuset_getaffinity(CPU_LEVEL_WHICH, CPU_WHICH_PID, CALLER, bytes, words.as_mut_ptr().cast())
        };
        (status == 0).then_some(words)
    })
}

pub(in crate::machine::os) fn affinity() -> Option<Vec<usize>> {
    let words = process_mask()?;
    Some(
        (0..words.len() * WORD_BITS)
            .filter(|cpu| words[cpu / WORD_BITS] >> (cpu % WORD_BITS) & 1 == 1)
            .collect(),
    )
}

pub(in crate::machine::os) fn pin(cpu: usize) -> bool {
    let Some(mask) = process_mask() else { return false };
    let mut words: Vec<c_ulong> = vec![0; mask.len()];
    let Some(word) = words.get_mut(cpu / WORD_BITS) else { return false };
    *word = 1 << (cpu % WORD_BITS);
    let bytes = size_of_val(&words[..]);
    // SAFETY: the call reads no more than the given size, which is that of `words`.
    unsafe { cpuset_setaffinity(CPU_LEVEL_WHICH, CPU_WHICH_TID, CALLER, bytes, words.as_ptr().cast()) == 0 }
}
