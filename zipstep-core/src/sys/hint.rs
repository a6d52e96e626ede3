//! Instructions that change a program's timing and nothing else.

/// Prefetches a value's cache line in the state that allows writing.
///
/// A plain load fetches a line as shared, and the store that follows must then take it from the other core
/// a second time. Prefetching it for writing makes the hand-off one transfer.
#[cfg(feature = "measuring")]
#[inline(always)]
pub fn prefetch_for_write<T>(value: &T) {
    #[cfg(all(target_arch = "x86_64", not(miri)))]
    // SAFETY: a prefetch reads and writes nothing that the program can see, whatever the address.
    unsafe {
        std::arch::asm!("prefetchw [{}]", in(reg) value, options(nostack, preserves_flags, readonly));
    }
    #[cfg(all(target_arch = "aarch64", not(miri)))]
    // SAFETY: as above.
    unsafe {
        std::arch::asm!("prfm pstl1keep, [{}]", in(reg) value, options(nostack, preserves_flags, readonly));
    }
    let _ = value;
}

/// Waits until this thread's stores have left its store buffer.
#[inline(always)]
pub fn drain_stores() {
    // This fence pairs with nothing. It is here only for its timing, so loom need not see it.
    std::sync::atomic::fence(std::sync::atomic::Ordering::SeqCst);
}

/// Keeps later instructions from starting until earlier ones are done.
///
/// Otherwise a processor runs ahead through a polling loop, and the polls in flight take the line
/// back from the thread that is about to write it.
#[inline(always)]
pub fn stop_speculation() {
    #[cfg(all(target_arch = "x86_64", not(miri)))]
    // SAFETY: `lfence` is part of SSE2, which every x86-64 processor has.
    unsafe {
        std::arch::x86_64::_mm_lfence();
    }
    #[cfg(all(target_arch = "aarch64", not(miri)))]
    // SAFETY: `isb` is in every Armv8 processor, and only empties the pipeline.
    unsafe {
        std::arch::asm!("isb", options(nostack, preserves_flags));
    }
}

/// Runs `steps` iterations of an empty loop, at about one cycle each. This is far finer than `pause`.
#[inline(always)]
pub fn idle(steps: u32) {
    #[cfg(all(target_arch = "x86_64", not(miri)))]
    // SAFETY: the loop touches one register and the flags. It is aligned so that it runs at the
    // same speed wherever it is inlined.
    unsafe {
        std::arch::asm!(".p2align 4", "2:", "sub {0:e}, 1", "jae 2b", inout(reg) steps => _, options(nomem, nostack));
    }
    #[cfg(all(target_arch = "aarch64", not(miri)))]
    // SAFETY: as above.
    unsafe {
        std::arch::asm!(".p2align 4", "2:", "subs {0:w}, {0:w}, #1", "b.hs 2b", inout(reg) steps => _, options(nomem, nostack));
    }
    #[cfg(not(all(any(target_arch = "x86_64", target_arch = "aarch64"), not(miri))))]
    for step in 0..steps {
        std::hint::black_box(step);
    }
}
