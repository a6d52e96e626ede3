//! The loops in NEON.

use std::arch::aarch64::{uint64x2_t, vaddq_u64};

use super::loops::{self, InstructionSet, Vector};

/// Two registers, because Arm's streaming store takes a pair.
#[derive(Clone, Copy)]
#[repr(C)]
struct Pair(uint64x2_t, uint64x2_t);

// SAFETY: it is four words.
unsafe impl Vector for Pair {
    #[inline(always)]
    unsafe fn add(self, other: Self) -> Self {
        // SAFETY: the caller's processor has NEON.
        unsafe { Self(vaddq_u64(self.0, other.0), vaddq_u64(self.1, other.1)) }
    }

    #[inline(always)]
    unsafe fn stream(self, to: *mut Self) {
        // SAFETY: the caller gives a valid place for both registers. The store is ordered as any other is.
        unsafe {
            std::arch::asm!(
                "stnp {:q}, {:q}, [{}]",
                in(vreg) self.0,
                in(vreg) self.1,
                in(reg) to,
                options(nostack, preserves_flags),
            );
        }
    }
}

/// Those that this processor has, widest first.
pub(super) fn vector_sets() -> Vec<InstructionSet> {
    let neon = InstructionSet { name: "NEON", can_stream: true, run: loops::run::<Pair> };
    std::arch::is_aarch64_feature_detected!("neon").then_some(neon).into_iter().collect()
}
