//! The loops in AVX-512, AVX2 and SSE2.

use std::arch::x86_64::*;

use super::loops::{self, InstructionSet, Pass, Shape, Vector};

/// The instruction set of a vector type, if the processor has it.
macro_rules! detect {
    ($name:literal, $feature:tt, $vector:ty, $add:ident, $stream:ident) => {{
        // SAFETY: the type is two, four or eight words.
        unsafe impl Vector for $vector {
            #[inline(always)]
            unsafe fn add(self, other: Self) -> Self {
                // SAFETY: the caller's processor has the instruction.
                unsafe { $add(self, other) }
            }

            #[inline(always)]
            unsafe fn stream(self, to: *mut Self) {
                // SAFETY: the caller gives a valid place, and finishes streaming before it is used.
                unsafe { $stream(to, self) }
            }

            #[inline(always)]
            unsafe fn finish_streaming() {
                // SAFETY: every x86-64 processor has the instruction.
                unsafe { _mm_sfence() }
            }
        }

        #[target_feature(enable = $feature)]
        unsafe fn run(pass: Pass<'_>, shape: Shape) -> u64 {
            // SAFETY: the caller's processor has the instructions.
            unsafe { loops::run::<$vector>(pass, shape) }
        }

        is_x86_feature_detected!($feature).then_some(InstructionSet { name: $name, can_stream: true, run })
    }};
}

/// Those that this processor has, widest first.
#[allow(non_local_definitions, reason = "one line declares all that belongs to a set")]
pub(super) fn vector_sets() -> Vec<InstructionSet> {
    let sets = [
        detect!("AVX-512", "avx512f", __m512i, _mm512_add_epi64, _mm512_stream_si512),
        detect!("AVX2", "avx2", __m256i, _mm256_add_epi64, _mm256_stream_si256),
        detect!("SSE2", "sse2", __m128i, _mm_add_epi64, _mm_stream_si128),
    ];
    sets.into_iter().flatten().collect()
}
