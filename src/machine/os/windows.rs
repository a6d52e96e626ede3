//! Windows's answers.

#[path = "unknown.rs"]
mod unknown;

use std::mem::offset_of;
use std::ptr::null_mut;
use std::sync::LazyLock;
use std::time::Duration;

use windows_sys::Win32::System::Kernel::PROCESSOR_NUMBER;
use windows_sys::Win32::System::SystemInformation::{
    CACHE_RELATIONSHIP, GROUP_AFFINITY, GetLogicalProcessorInformationEx, NUMA_NODE_RELATIONSHIP,
    PROCESSOR_RELATIONSHIP, RelationAll, SYSTEM_LOGICAL_PROCESSOR_INFORMATION_EX as RECORD,
};
use windows_sys::Win32::System::Threading::{
    GetCurrentProcess, GetCurrentProcessorNumberEx, GetCurrentThread, GetProcessAffinityMask,
    GetThreadGroupAffinity, SetThreadGroupAffinity,
};

pub(crate) use unknown::*;

use crate::machine::cpu::Cache;
use crate::machine::windows_layout::{CACHE_MASKS, Layout, MASK_BYTES, MASKS};
use crate::machine::{Machine, Source};

// The reader's offsets, held against Microsoft's own definitions.
const _: () = {
    let start = offset_of!(RECORD, Anonymous);
    assert!(start == 8 && MASK_BYTES == size_of::<GROUP_AFFINITY>());
    assert!(MASKS == start + offset_of!(PROCESSOR_RELATIONSHIP, GroupMask));
    assert!(MASKS == start + offset_of!(NUMA_NODE_RELATIONSHIP, GroupCount) + 2);
    assert!(CACHE_MASKS == start + offset_of!(CACHE_RELATIONSHIP, GroupCount) + 2);
    assert!(offset_of!(CACHE_RELATIONSHIP, Type) == 8 && offset_of!(CACHE_RELATIONSHIP, LineSize) == 2);
    assert!(offset_of!(PROCESSOR_RELATIONSHIP, EfficiencyClass) == 1);
};

static LAYOUT: LazyLock<Option<Layout>> = LazyLock::new(|| {
    // The first call fails and gives the size, which can grow again if a CPU is added.
    let mut size = 0;
    for _ in 0..4 {
        let mut words = vec![0u64; (size as usize).div_ceil(8)];
        let buffer = if size == 0 { null_mut() } else { words.as_mut_ptr().cast() };
        // SAFETY: the buffer is aligned for the records, and holds the `size` bytes that the call may write.
        if unsafe { GetLogicalProcessorInformationEx(RelationAll, buffer, &raw mut size) } != 0 {
            let bytes: Vec<u8> =
                words.iter().flat_map(|word| word.to_ne_bytes()).take(size as usize).collect();
            return Layout::parse(&bytes);
        }
    }
    None
});

pub(crate) fn listed_machine() -> Option<Machine> {
    Some(Machine { source: Source::Windows, cpus: LAYOUT.as_ref()?.cpus.clone(), ..Machine::flat([]) })
}

pub(crate) fn listed_caches() -> Option<Vec<Cache>> {
    Some(LAYOUT.as_ref()?.caches.clone())
}

pub(crate) fn line_bytes() -> Option<usize> {
    LAYOUT.as_ref()?.line_bytes
}

/// A process's mask covers one group. Unless it has been narrowed, threads may go to any group.
pub(super) fn affinity() -> Option<Vec<usize>> {
    let mut own = 0;
    let mut system = 0;
    let mut thread = GROUP_AFFINITY::default();
    // SAFETY: the handles stand for the caller, and each pointer is to a value of the type that the call writes.
    let is_read = unsafe {
        GetProcessAffinityMask(GetCurrentProcess(), &raw mut own, &raw mut system) != 0
            && GetThreadGroupAffinity(GetCurrentThread(), &raw mut thread) != 0
    };
    // Both masks are zero where the process already has threads in several groups.
    let is_narrowed = is_read && own != 0 && own != system;
    let is_allowed =
        |&(group, number): &(u16, u8)| !is_narrowed || group == thread.Group && own >> number & 1 == 1;
    let addresses = LAYOUT.as_ref()?.addresses.iter().enumerate();
    Some(addresses.filter(|(_, address)| is_allowed(address)).map(|(id, _)| id).collect())
}

pub(super) fn pin(cpu: usize) -> bool {
    // Measuring threads pin themselves first, so the clock is calibrated outside their samples.
    finer_thread_time();
    let Some(&(group, number)) = LAYOUT.as_ref().and_then(|layout| layout.addresses.get(cpu)) else {
        return false;
    };
    let affinity = GROUP_AFFINITY { Mask: 1 << number, Group: group, Reserved: [0; 3] };
    // SAFETY: the handle stands for the caller, the call only reads `affinity`, and the old one may be null.
    let is_set = unsafe { SetThreadGroupAffinity(GetCurrentThread(), &raw const affinity, null_mut()) } != 0;
    if is_set && current_cpu() != Some(cpu) {
        std::thread::sleep(Duration::from_millis(1));
    }
    is_set
}

/// The CPU that the calling thread is on.
pub(crate) fn current_cpu() -> Option<usize> {
    let mut place = PROCESSOR_NUMBER::default();
    // SAFETY: the pointer is to the value that the call writes.
    unsafe { GetCurrentProcessorNumberEx(&raw mut place) };
    LAYOUT.as_ref()?.addresses.binary_search(&(place.Group, place.Number)).ok()
}

/// The thread's time from its count of cycles, since `GetThreadTimes` moves in steps of 15.6 ms.
/// Microsoft warns that cycles are not time. On x86-64 they are the time-stamp counter's, so they are
/// used only where that keeps one rate.
#[cfg(target_arch = "x86_64")]
pub(super) fn finer_thread_time() -> Option<Duration> {
    use std::arch::x86_64::{__cpuid, _rdtsc};
    use std::time::Instant;

    use windows_sys::Win32::System::WindowsProgramming::QueryThreadCycleTime;

    fn cycles() -> Option<u64> {
        let mut cycles = 0;
        // SAFETY: the handle stands for the caller, and the pointer is to the value that the call writes.
        (unsafe { QueryThreadCycleTime(GetCurrentThread(), &raw mut cycles) } != 0).then_some(cycles)
    }

    static CYCLES_A_SECOND: LazyLock<Option<f64>> = LazyLock::new(|| {
        let is_steady = __cpuid(0x8000_0000).eax >= 0x8000_0007 && __cpuid(0x8000_0007).edx >> 8 & 1 == 1;
        cycles().filter(|&cycles| is_steady && cycles > 0)?;
        // SAFETY: every x86-64 processor has the counter.
        let read = || (Instant::now(), unsafe { _rdtsc() });
        let (start, first) = read();
        std::thread::sleep(Duration::from_millis(20));
        let (end, last) = read();
        Some(last.checked_sub(first)? as f64 / (end - start).as_secs_f64())
    });
    let rate = (*CYCLES_A_SECOND)?;
    Duration::try_from_secs_f64(cycles()? as f64 / rate).ok()
}

/// Elsewhere cycles have no known rate.
#[cfg(not(target_arch = "x86_64"))]
pub(super) fn finer_thread_time() -> Option<Duration> {
    None
}
