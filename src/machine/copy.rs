//! The ways in which this processor can copy a block of bytes.

use std::hint::black_box;

/// A name, and a function that copies its second argument to its first, which is as long.
pub(crate) type Copier = (&'static str, fn(&mut [u8], &[u8]));

/// Those that can be used here.
pub(crate) fn copiers() -> Vec<Copier> {
    let portable: [Copier; 5] = [
        ("memcpy", <[u8]>::copy_from_slice),
        ("bytes", in_pieces::<1>),
        ("8-byte words", in_pieces::<8>),
        ("16-byte vectors", in_pieces::<16>),
        ("pairs of 16-byte vectors", in_pieces::<32>),
    ];
    let mut copiers = portable.to_vec();
    #[cfg(target_arch = "x86_64")]
    copiers.extend(x86::copiers());
    copiers.shrink_to_fit();
    copiers
}

#[inline(always)]
fn in_pieces<const BYTES: usize>(to: &mut [u8], from: &[u8]) {
    let (to_pieces, to_rest) = to.as_chunks_mut::<BYTES>();
    let (from_pieces, from_rest) = from.as_chunks::<BYTES>();
    for (to, from) in to_pieces.iter_mut().zip(from_pieces) {
        *to = *from;
        // Or the compiler would make the loop a call of `memcpy`.
        black_box(to);
    }
    to_rest.copy_from_slice(from_rest);
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::{__m128i, _mm_loadu_si128, _mm_sfence, _mm_stream_si128};

    use super::{Copier, in_pieces};

    pub(super) fn copiers() -> Vec<Copier> {
        let mut copiers: Vec<Copier> = vec![("streaming stores", streaming)];
        if is_x86_feature_detected!("avx2") {
            // SAFETY: the processor has the feature.
            copiers.push(("32-byte vectors", |to, from| unsafe { avx2(to, from) }));
        }
        if is_x86_feature_detected!("avx512f") {
            // SAFETY: likewise.
            copiers.push(("64-byte vectors", |to, from| unsafe { avx512(to, from) }));
        }
        copiers
    }

    #[target_feature(enable = "avx2")]
    fn avx2(to: &mut [u8], from: &[u8]) {
        in_pieces::<32>(to, from);
    }

    #[target_feature(enable = "avx512f")]
    fn avx512(to: &mut [u8], from: &[u8]) {
        in_pieces::<64>(to, from);
    }

    fn streaming(to: &mut [u8], from: &[u8]) {
        // SAFETY: any bytes are a vector, and any vector is bytes.
        let (head, vectors, tail) = unsafe { to.align_to_mut::<__m128i>() };
        head.copy_from_slice(&from[..head.len()]);
        tail.copy_from_slice(&from[from.len() - tail.len()..]);
        for (to, from) in vectors.iter_mut().zip(from[head.len()..].chunks_exact(16)) {
            // SAFETY: each side has 16 bytes, the target is aligned, and the fence comes before its next use.
            unsafe { _mm_stream_si128(to, _mm_loadu_si128(from.as_ptr().cast())) };
        }
        // SAFETY: every such processor has the instruction.
        unsafe { _mm_sfence() };
    }
}
