//! The block program's stores, in the widest vector instructions that the processor has.

use crate::sync::AtomicU8;

/// Which cells of a block a pass writes. A block starts at an even index.
#[derive(Clone, Copy)]
pub(super) enum Pass {
    /// Those that this thread, of two, owns.
    CellsOf(usize),
    All,
}

type Blocks<'a> = [(&'a mut [u8], Pass); 3];

/// A store loop that this processor can run.
#[derive(Clone, Copy)]
pub(super) struct Lanes(unsafe fn(Blocks<'_>, u8));

impl Lanes {
    /// Every loop that this processor can run, widest first.
    fn available() -> impl Iterator<Item = Self> {
        #[cfg(target_arch = "x86_64")]
        let wide = [
            is_x86_feature_detected!("avx512bw").then_some(Self(write_avx512)),
            is_x86_feature_detected!("avx2").then_some(Self(write_avx2)),
        ];
        #[cfg(not(target_arch = "x86_64"))]
        let wide: [Option<Self>; 0] = [];
        wide.into_iter().flatten().chain([Self(write_blocks)])
    }

    pub(super) fn detect() -> Self {
        Self::available().next().unwrap_or(Self(write_blocks))
    }

    /// Makes each pass over its block. The cells that a pass skips are read and put back unchanged.
    ///
    /// # Safety
    ///
    /// The blocks must not overlap, and every other access to them must happen before or after this call.
    #[cfg(not(zipstep_loom))]
    pub(super) unsafe fn write(self, passes: [(&[AtomicU8], Pass); 3], value: u8) {
        // SAFETY: `AtomicU8` is a `u8` that may be written through a shared reference, and the
        // caller has the blocks to itself. `available` has checked the loop's instructions.
        unsafe {
            let exclusive =
                |block: &[AtomicU8]| std::slice::from_raw_parts_mut(block.as_ptr() as *mut u8, block.len());
            (self.0)(passes.map(|(block, pass)| (exclusive(block), pass)), value);
        }
    }

    /// As above, through copies, because loom's atomics are not bytes.
    ///
    /// # Safety
    ///
    /// None is needed; loom reports what the other version's caller would have got wrong.
    #[cfg(zipstep_loom)]
    pub(super) unsafe fn write(self, passes: [(&[AtomicU8], Pass); 3], value: u8) {
        use std::sync::atomic::Ordering::Relaxed;
        for (block, pass) in passes {
            let mut bytes: Vec<u8> = block.iter().map(|cell| cell.load(Relaxed)).collect();
            write_block(&mut bytes, pass, value);
            for (cell, byte) in block.iter().zip(bytes) {
                cell.store(byte, Relaxed);
            }
        }
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512bw")]
fn write_avx512(blocks: Blocks<'_>, value: u8) {
    write_blocks(blocks, value);
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn write_avx2(blocks: Blocks<'_>, value: u8) {
    write_blocks(blocks, value);
}

/// Plain loops, which the compiler vectorises anew in each function that they are inlined into.
#[inline(always)]
fn write_blocks(blocks: Blocks<'_>, value: u8) {
    for (block, pass) in blocks {
        write_block(block, pass, value);
    }
}

#[inline(always)]
fn write_block(block: &mut [u8], pass: Pass, value: u8) {
    let Pass::CellsOf(owner) = pass else { return block.fill(value) };
    let mut keep = [u8::MAX; 2];
    let mut set = [0; 2];
    keep[owner] = 0;
    set[owner] = value;
    let keep = u16::from_ne_bytes(keep);
    let set = u16::from_ne_bytes(set);
    let (pairs, last) = block.as_chunks_mut::<2>();
    for pair in pairs {
        *pair = (u16::from_ne_bytes(*pair) & keep | set).to_ne_bytes();
    }
    if owner == 0 {
        last.fill(value);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_instruction_set_writes_the_same_cells() {
        for lanes in Lanes::available() {
            for lens in [[0, 1, 2], [63, 64, 65], [1001, 1001, 1001], [4096, 0, 777], [4096; 3]] {
                let [mut even, mut all, mut odd] = lens.map(|len| vec![9u8; len]);
                let blocks = [
                    (&mut even[..], Pass::CellsOf(0)),
                    (&mut all[..], Pass::All),
                    (&mut odd[..], Pass::CellsOf(1)),
                ];
                // SAFETY: `available` has checked the loop's instructions.
                unsafe { (lanes.0)(blocks, 5) };
                for (block, pattern) in [(even, [5, 9]), (all, [5, 5]), (odd, [9, 5])] {
                    assert!(block.iter().enumerate().all(|(k, &cell)| cell == pattern[k % 2]));
                }
            }
        }
    }
}
